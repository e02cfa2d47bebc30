// Every page but the farm's, by its place in the address.

import { AlertsPage } from "./alerts.js";
import { FieldTestPage } from "./field-test.js";
import { ReportPage } from "./report.js";
import { LateralPage, StationPage, ZonePage } from "./subjects.js";
import { SystemPage } from "./system.js";

export const PAGES = {
  lateral: LateralPage, zone: ZonePage, station: StationPage, alerts: AlertsPage, test: FieldTestPage, system: SystemPage, report: ReportPage,
};

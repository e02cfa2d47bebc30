// Every page but the farm's, by its place in the address.

// These are fetched at once, and not only when their users have come.
import "../chart.js";
import "../terms.js";
import "./record.js";
import "./survey.js";

import { AlertsPage } from "./alerts.js";
import { FieldTestPage } from "./field-test.js";
import { ReportPage } from "./report.js";
import { LateralPage, StationPage, ZonePage } from "./subjects.js";
import { SystemPage } from "./system.js";

export const PAGES = {
  lateral: LateralPage, zone: ZonePage, station: StationPage, alerts: AlertsPage, test: FieldTestPage, system: SystemPage, report: ReportPage,
};

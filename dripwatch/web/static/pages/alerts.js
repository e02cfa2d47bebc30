import { html, useState } from "../vendor/htm-preact.min.js";
import { styled, useLive } from "../data.js";
import { t } from "../format.js";
import { AlertCard } from "../parts.js";

function Listing({ state, title }) {
  const [limit, setLimit] = useState(20);
  const alerts = useLive(`alerts?${styled({ state, limit })}`);
  return alerts && html`
    <h2>${title}</h2>
    ${alerts.map((alert) => html`<${AlertCard} key=${alert.id} alert=${alert} />`)}
    ${alerts.length === 0 && html`<p class="soft">${t("None")}</p>`}
    ${alerts.length === limit && html`<button onClick=${() => setLimit(Math.min(5000, limit * 4))}>${t("Show more")}</button>`}`;
}

export const AlertsPage = () => html`
  <h1>${t("Alerts")}</h1>
  <${Listing} state="open" title=${t("Open")} />
  <${Listing} state="cleared" title=${t("Past")} />`;

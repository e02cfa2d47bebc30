import { html } from "../vendor/htm-preact.min.js";
import { AlertCard } from "../alert-card.js";
import { styled, useLive } from "../data.js";
import { t } from "../format.js";
import { useLimit } from "../parts.js";

function Listing({ state, title, site }) {
  const [limit, more] = useLimit(20);
  const alerts = useLive(`alerts?${styled({ state, limit })}`);
  return alerts && html`
    <h1>${title}</h1>
    ${alerts.map((alert) => html`<${AlertCard} key=${alert.id} alert=${alert} site=${site} />`)}
    ${alerts.length === 0 && html`<p class="soft">${t("None")}</p>`}
    ${more(alerts)}`;
}

export const AlertsPage = ({ site }) => html`
  <${Listing} state="open" title=${t("Open alerts")} site=${site} />
  <${Listing} state="cleared" title=${t("Past alerts")} site=${site} />`;

import { html, useRef, useState } from "../vendor/htm-preact.min.js";
import { styled } from "../data.js";
import { t } from "../format.js";

export function ReportPage() {
  const frame = useRef();
  const [season, setSeason] = useState("");
  const years = Array.from({ length: 10 }, (_, back) => new Date().getFullYear() - back);
  const files = {
    irrigations: t("Irrigations"), water: t("Water used"), alerts: t("Alerts"), zones: t("Uniformity"),
    "field-tests": t("Field test"), upkeep: t("Flushes and repairs"), measurements: t("Flow"), readings: t("Raw readings"),
  };
  return html`
    <div class="row spread">
      <h1>${t("Season report")}</h1>
      <div class="row">
        <select aria-label=${t("Season")} onChange=${(event) => setSeason(event.target.value)}>
          <option value="">${t("Latest")}</option>${years.map((year) => html`<option>${year}</option>`)}
        </select>
        <button class="primary" onClick=${() => frame.current.contentWindow.print()}>${t("Print")}</button>
      </div>
    </div>
    <iframe ref=${frame} title=${t("Season report")} src="api/v1/report?${styled(season ? { season } : {})}"></iframe>
    <section class="card">
      <h2>${t("Download as CSV")}</h2>
      <div class="row">${Object.entries(files).map(([what, label]) => html`<a class="button" href="api/v1/export/${what}.csv" download>${label}</a>`)}</div>
    </section>`;
}

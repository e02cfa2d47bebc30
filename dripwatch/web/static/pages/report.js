import { html, useRef, useState } from "../vendor/htm-preact.min.js";
import { query, styled } from "../data.js";
import { settings, t } from "../format.js";

const BY_SUBJECT = ["irrigations", "water", "upkeep", "measurements"];

export function ReportPage({ site }) {
  const frame = useRef();
  const [season, setSeason] = useState("");
  const groups = [
    site.laterals.length > 0 && ["laterals", t("Laterals")], site.zones.some((zone) => zone.is_watched) && ["zones", t("Zones")],
    site.stations.length > 0 && ["stations", t("Pump stations")],
  ].filter(Boolean);
  const [of, setOf] = useState(groups[0]?.[0] ?? "laterals");
  const years = Array.from({ length: 10 }, (_, back) => new Date().getFullYear() - back);
  const files = {
    irrigations: t("Irrigations"), water: t("Water used"), alerts: t("Alerts"), zones: t("Evenness"),
    "field-tests": t("Field test"), upkeep: t("Work done"), measurements: t("Flow"), readings: t("Raw readings"),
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
      <div class="row spread">
        <h2>${t("Download as CSV")}</h2>
        ${groups.length > 1 && html`<select aria-label=${t("Whose figures")} value=${of} onChange=${(event) => setOf(event.target.value)}>
          ${groups.map(([key, label]) => html`<option value=${key}>${label}</option>`)}
        </select>`}
      </div>
      <div class="row">${Object.entries(files).map(([what, label]) => html`
        <a class="button" href="api/v1/export/${what}.csv?${query(BY_SUBJECT.includes(what) ? { of } : {})}" download>${label}</a>`)}
      </div>
      ${settings.units === "us" && html`<p class="soft">${t("CSV files are for programs, and stay in metres and litres.")}</p>`}
    </section>`;
}

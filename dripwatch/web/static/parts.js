// Pieces that several pages use. Preact writes every value as text, never as markup.

import { html, useState } from "./vendor/htm-preact.min.js";
import { post } from "./data.js";
import { number, percent, quantity, t, when } from "./format.js";

const SIGNS = { good: "✓", info: "●", warning: "▲", critical: "✖", old: "?" };
const VERDICT_TONES = { normal: "good", watch: "info", leak: "warning", clog: "warning", severe: "critical" };

export const kindName = (kind) => ({
  leak: t("Leak"), clog: t("Clog"), pinch: t("Pinch"), low_pressure: t("Low pressure"),
  high_pressure: t("High pressure"), no_flow: t("No flow"), unscheduled_flow: t("Unscheduled flow"),
  uniformity: t("Uneven"), sensor: t("Sensor fault"), offline: t("Offline"),
  normal: t("Normal"), watch: t("Watch"), severe: t("Severe clog"),
})[kind];

export const phaseName = (phase) => ({
  unknown: t("No readings"), resting: t("At rest"), filling: t("Settling"), steady: t("Watering"), draining: t("Draining"),
})[phase];

export const verdictCondition = (verdict) => ({ tone: VERDICT_TONES[verdict], text: kindName(verdict) });

// Only an alert calls a lateral faulty: one measurement's verdict is not yet confirmed.
export function condition(line, alert) {
  if (alert) return { tone: alert.severity, text: kindName(alert.kind) };
  if (line.is_old) return { tone: "old", text: line.time ? t("Old data") : t("No readings") };
  if (!line.verdict) return { tone: "old", text: t("Not judged yet") };
  return verdictCondition(line.verdict === "normal" ? "normal" : "watch");
}

export const lateralLink = (name) => `#/lateral/${encodeURIComponent(name)}`;
export const Badge = ({ tone, text }) => html`<span class="badge ${tone}"><span aria-hidden="true">${SIGNS[tone]}</span> ${text}</span>`;

export const Figures = ({ items }) => html`<dl class="figures">
  ${items.filter(Boolean).map(([label, value]) => html`<div><dt>${label}</dt><dd>${value}</dd></div>`)}
</dl>`;

export const Table = ({ headers, rows }) => rows.length === 0 ? html`<p class="soft">${t("None")}</p>` : html`
  <div class="scroll"><table>
    <thead><tr>${headers.map((header) => html`<th>${header}</th>`)}</tr></thead>
    <tbody>${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</tbody>
  </table></div>`;

// Returns `run(work, saidWhenDone)`, and the element that reports how it went.
export function useAction() {
  const [outcome, setOutcome] = useState(null);
  async function run(work, done) {
    try {
      await work();
      setOutcome(done && html`<p role="status" class="badge good">✓ ${done}</p>`);
    } catch (error) {
      setOutcome(html`<p role="alert" class="banner critical">${error.message}</p>`);
    }
  }
  return [run, outcome];
}

export function UpkeepButtons({ lateral, run }) {
  function log(kind, question) {
    const note = prompt(question, "");
    if (note !== null) run(() => post("upkeep", { lateral, kind, note }), t("Logged. The next readings will show what it did."));
  }
  function relearn() {
    if (confirm(t("Relearn only when the line is sound: a fault would be learned as normal. Go on?"))) {
      run(() => post("relearn", { lateral }), t("The baseline will be learned again."));
    }
  }
  return html`
    <button onClick=${() => log("flush", t("Log a flush. A note, if you like:"))}>${t("Log a flush")}</button>
    <button onClick=${() => log("repair", t("Log a repair. A note, if you like:"))}>${t("Log a repair")}</button>
    <button onClick=${relearn}>${t("Relearn baseline")}</button>`;
}

function evidenceItems(evidence) {
  const labels = {
    leak_lph: t("Leak"), water_lost_l: t("Water lost"), shortfall_pct: t("Shortfall"), flow_lph: t("Flow"),
    expected_flow_lph: t("Expected flow"), head_m: t("Head pressure"), tail_m: t("Tail pressure"),
    expected_tail_m: t("Expected tail pressure"), limit_m: t("Limit"), value_m: t("Reading"),
    measured_cu: `Cu (${t("measured")})`, modelled_ur: `UR (${t("modelled")})`,
  };
  const kinds = { lph: "flow", l: "volume", m: "pressure" };
  return Object.entries(labels).filter(([key]) => evidence[key] != null).map(([key, label]) => {
    const ending = key.split("_").pop(), value = evidence[key];
    return [label, kinds[ending] ? quantity(value, kinds[ending]) : ending === "pct" ? percent(value) : number(value, 2)];
  });
}

export function AlertCard({ alert }) {
  const [run, outcome] = useAction();
  const isOpen = !alert.cleared_at, tone = isOpen ? alert.severity : "old";
  const snoozed = Date.parse(alert.snoozed_until) > Date.now();
  const notes = [
    `${t("Raised")} ${when(alert.raised_at)}`,
    alert.cleared_at && `${t("Cleared")} ${when(alert.cleared_at)}`,
    alert.acknowledged_at && t("Acknowledged"),
    isOpen && snoozed && t("Snoozed until {time}", { time: when(alert.snoozed_until) }),
  ];
  return html`<article class="card alert ${tone}">
    <div class="row spread">
      <h3>
        <${Badge} tone=${isOpen ? tone : "good"} text=${kindName(alert.kind)} />${" "}
        ${alert.lateral ? html`<a href=${lateralLink(alert.lateral)}>${alert.lateral}</a>` : alert.zone}
      </h3>
      <span class="soft">${notes.filter(Boolean).join(" · ")}</span>
    </div>
    <p>${alert.message}</p>
    ${isOpen && html`
      <p class="advice">${alert.advice}</p>
      <div class="row">
        ${!alert.acknowledged_at && html`
          <button class="primary" onClick=${() => run(() => post(`alerts/${alert.id}/acknowledge`))}>${t("Acknowledge")}</button>`}
        ${!snoozed && html`
          <button onClick=${() => run(() => post(`alerts/${alert.id}/snooze`, { duration: "1 d" }))}>${t("Snooze a day")}</button>`}
      </div>`}
    <details>
      <summary>${isOpen && alert.lateral ? t("Evidence and upkeep") : t("Evidence")}</summary>
      <div class="card">
        <${Figures} items=${evidenceItems(alert.evidence)} />
        ${!isOpen && html`<p>${alert.advice}</p>`}
        ${isOpen && alert.lateral && html`<div class="row"><${UpkeepButtons} lateral=${alert.lateral} run=${run} /></div>`}
      </div>
    </details>
    ${outcome}
  </article>`;
}

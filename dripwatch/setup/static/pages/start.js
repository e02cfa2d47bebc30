import { html } from "../../static/vendor/htm-preact.min.js";
import { number, quantity, settings, t } from "../../static/format.js";
import { Remark } from "../fields.js";
import { Outcome } from "../items.js";
import { stepOf } from "../steps.js";
import { act, call, change, namesAt, remarks, store, useRepeated, useWork } from "../store.js";
import { LoggerFile } from "./logger.js";

const MOST_LISTED = 60;
const flowKind = (name) => (Object.hasOwn(store.state.laterals, name) ? "flow" : "main_flow");

function Remarks() {
  const [outcome, run] = useWork();
  return remarks().length > 0 && html`<section class="card">
    <h2>${store.state.problems.length > 0 ? t("To mend before it can be saved") : t("Allowed, but unlikely")}</h2>
    <ul class="finds">${remarks().slice(0, MOST_LISTED).map(({ place, key, tone, text, cause }) => html`<li class="remark ${tone}">
      ${stepOf(place) ? html`<a href="#/${stepOf(place)}">${key}</a>` : key}: ${text}
      ${cause?.startsWith("unknown key") && html` <button onClick=${() => run(() => change([place, null]))}>${t("Remove {name}", { name: place.at(-1) })}</button>`}
    </li>`)}</ul>
    <${Outcome} outcome=${outcome} />
  </section>`;
}

function Understood() {
  const lines = [...Object.entries(store.state.zones), ...Object.entries(store.state.laterals)];
  const designOf = (name, line) => line.design_flow_lph == null ? t("No design is given, so it is judged against its own past.")
    : t("{emitters} emitters should give {flow} with {start} at the start, and {end} at the end.", {
      emitters: number(line.emitters), flow: quantity(line.design_flow_lph, flowKind(name)),
      start: quantity(line.head_m, "pressure"), end: quantity(line.tail_m, "pressure"),
    });
  return html`<section class="card">
    <h2>${t("What was understood")}</h2>
    ${lines.length + namesAt("stations").length === 0 && html`<p>${t("There is nothing to watch yet.")} <a href="#/field">${t("Field")}</a></p>`}
    <ul class="finds">${lines.slice(0, MOST_LISTED).map(([name, line]) => html`<li>
      <b>${name}</b>: ${designOf(name, line)} ${line.x_is_assumed && html`<span class="soft">${t("The exponent {x} is assumed.", line)}</span>`}
      <p class="soft">${Object.values(line.instruments).join(", ") || t("No instruments of its own.")}</p>
    </li>`)}</ul>
    ${lines.length > MOST_LISTED && html`<p class="soft">${t("And {count} more.", { count: lines.length - MOST_LISTED })}</p>`}
  </section>`;
}

function standing({ name, is_live, phase, judgement, verdict, reduction_pct, flow_lph, alerts }) {
  if (alerts.length > 0) return ["critical", alerts.join(" ")];
  if (verdict) {
    const figures = { flow: quantity(flow_lph, flowKind(name)), percent: number(Math.abs(reduction_pct)) };
    const words = { normal: t("Normal"), leak: t("Too much water"), watch: t("A little low"), clog: t("Too little water"), severe: t("Far too little water") };
    const against = figures.percent === "0" ? t("{flow}, as designed.", figures)
      : reduction_pct > 0 ? t("{flow}, {percent} % less than its design.", figures) : t("{flow}, {percent} % more than its design.", figures);
    const learning = judgement === "learning" ? t("It is still learning what is usual for it.") : "";
    return [verdict !== "normal" ? "warning" : is_live && judgement === "sound" ? "good" : "old", `${words[verdict]}: ${against} ${learning}`];
  }
  if (flow_lph != null) return ["old", t("Last measured at {flow}.", { flow: quantity(flow_lph, flowKind(name)) })];
  if (!is_live) return ["old", t("No readings yet.")];
  return ["old", ["filling", "steady"].includes(phase) ? t("Water is running. Measuring…") : t("Readings are coming in. Waiting for water.")];
}

function Verdicts() {
  const [verdicts] = useRepeated(() => call(`verdicts?language=${settings.language}`), 1000);
  return html`<section class="card">
    <h2>${t("First verdicts")}</h2>
    <ul class="finds">${verdicts?.slice(0, MOST_LISTED).map((each) => {
      const [tone, text] = standing(each);
      return html`<li><b>${each.name}</b> <${Remark} tone=${tone}>${text}<//></li>`;
    })}</ul>
    <div class="row"><a class="button primary" href="../">${t("Open the dashboard")}</a></div>
  </section>`;
}

export function StartPage() {
  const [outcome, run] = useWork();
  const { state } = store;
  const isRunning = state.is_saved && state.is_watching;
  return html`
    <${Remarks} />
    <${Understood} />
    <section class="card">
      <div class="row">
        <button class="primary" disabled=${state.problems.length > 0} aria-busy=${outcome.busy} onClick=${() => outcome.busy || run(() => act("save"))}>
          ${!state.is_watching ? t("Save and start") : state.is_saved ? t("Restart") : t("Save the changes")}
        </button>
        ${!state.is_saved && !state.is_new && html`<button onClick=${() => run(() => act("discard"))}>${t("Discard the changes")}</button>`}
      </div>
      <${Outcome} outcome=${outcome} />
      ${isRunning && state.watch_problem && html`<${Remark}>${t("Saved, but not all of it could start:")} ${state.watch_problem}<//>`}
      ${isRunning && !state.watch_problem && html`<${Remark} tone="good">${t("Saved, and watching.")}<//>`}
      <p class="soft">${t("It is saved as {file}. Your comments in it stay, and so does a copy of the last one.", state)}</p>
    </section>
    ${isRunning && html`<${Verdicts} /><${LoggerFile} />`}`;
}

import { html, useEffect, useState } from "../vendor/htm-preact.min.js";
import { post } from "../data.js";
import { number, percent, quantity, settings, t, unit } from "../format.js";
import { Badge, Figures, NumberField, useAction } from "../parts.js";
import { Terms } from "../terms.js";
import { verdictCondition, waterGiven } from "../words.js";
import { SurveyCard } from "./survey.js";

function Stopwatch({ run, onStop }) {
  const [started, setStarted] = useState(null);
  const [, redraw] = useState();
  useEffect(() => {
    const timer = started && setInterval(() => redraw(performance.now()), 100);
    return () => clearInterval(timer);
  }, [started]);
  const elapsed = () => (performance.now() - started) / 1000;
  function press() {
    if (!run) return;
    if (started) onStop(elapsed());
    setStarted(started ? null : performance.now());
  }
  return html`<button type="button" class="primary stopwatch" aria-disabled=${String(!run)} onClick=${press}>
    ${started ? `${t("Stop")} · ${number(elapsed(), 1)} s` : run ? t("Start run {run}", { run }) : t("Three runs timed")}
  </button>`;
}

function Result({ test }) {
  const advice = {
    normal: t("Nothing to do."), watch: t("Test it again soon, and flush it if the figure grows."),
    leak: t("It takes more water than it should. Look for wet soil."),
    clog: t("Flush it, and test again."), severe: t("Flush it now. If little comes back, treat or replace it."),
  };
  const spread = test.flow_uncertainty_lph == null ? "" : ` ± ${quantity(test.flow_uncertainty_lph, "flow")}`;
  return html`
    ${test.verdict && html`<h2 role="status"><${Badge} ...${verdictCondition(test.verdict)} /></h2><p><b>${waterGiven(test)}</b></p><p>${advice[test.verdict]}</p>`}
    <${Figures} items=${[
      [t("Flow"), quantity(test.flow_lph, "flow") + spread], [t("By its design"), quantity(test.theoretical_lph, "flow")],
    ]} />
    <${Terms} items=${[["reduction", percent(test.reduction_pct)], ["theoretical", quantity(test.theoretical_lph, "flow")], ["timed"]]} />`;
}

function TimingCard({ site }) {
  const isUs = settings.units === "us";
  const [form, setForm] = useState({
    lateral: site.laterals[0].lateral, head: "", tail: "", pressureUnit: unit("pressure"),
    volume: isUs ? "0.5" : String(site.timing_volume_l), runs: ["", "", ""],
  });
  const [result, setResult] = useState(null);
  const [run, outcome] = useAction();
  const change = (values) => (setForm((old) => ({ ...old, ...values })), setResult(null), run(() => {}));
  const setRun = (index, value) => change({ runs: form.runs.map((old, at) => (at === index ? value : old)) });
  const send = (store) => post("field-tests", {
    lateral: form.lateral, head: `${form.head} ${form.pressureUnit}`, tail: `${form.tail} ${form.pressureUnit}`,
    volume: `${form.volume} ${unit("volume")}`, durations_s: form.runs.filter(Boolean).map(Number), store,
  }).then(setResult);
  const field = (label, value, set, min, required = true) => html`
    <${NumberField} label=${label} min=${min} required=${required} value=${value} onInput=${(event) => set(event.target.value)} />`;
  const choice = (label, key, options) => html`<label>${label}
    <select value=${form[key]} onChange=${(event) => change({ [key]: event.target.value })}>
      ${options.map((option) => html`<option value=${option}>${option}</option>`)}
    </select>
  </label>`;
  const next = form.runs.indexOf("");
  return html`<form class="card" onSubmit=${(event) => (event.preventDefault(), run(() => send(false)))}>
    <h2>${t("Time a lateral with a stopwatch")}</h2>
    <p class="soft">${t("Wait until the pressure is steady, read both gauges, then time the volume through the meter three times.")}</p>
    <div class="fields">
      ${choice(t("Lateral"), "lateral", site.laterals.map((line) => line.lateral))}
      ${field(`${t("Volume")} (${unit("volume")})`, form.volume, (volume) => change({ volume }), 0.001)}
    </div>
    <div class="fields">
      ${field(t("Pressure at the start"), form.head, (head) => change({ head }), 0.001)}
      ${field(t("Pressure at the end"), form.tail, (tail) => change({ tail }), 0)}
      ${choice(t("Unit"), "pressureUnit", ["m", "kPa", "MPa", "bar", "psi"])}
    </div>
    <${Stopwatch} run=${next + 1} onStop=${(elapsed) => setRun(next, elapsed.toFixed(2))} />
    <div class="fields">
      ${form.runs.map((value, index) => field(t("Run {run} (s)", { run: index + 1 }), value, (typed) => setRun(index, typed), 0.1, index === 0))}
    </div>
    <button>${t("Get the verdict")}</button>
    ${result && html`
      <${Result} test=${result} />
      ${!result.time && html`<button type="button" class="primary" onClick=${() => run(() => send(true), t("Stored."))}>${t("Store it")}</button>`}`}
    ${outcome}
  </form>`;
}

export const FieldTestPage = ({ site }) => html`
  <h1>${t("Field test")}</h1>
  <div class="columns">
    ${site.laterals.length ? html`<${TimingCard} site=${site} />`
      : html`<p class="card soft">${t("The stopwatch test is for a single lateral, and this site describes none.")}</p>`}
    ${site.zones.length > 0 && html`<${SurveyCard} site=${site} />`}
  </div>`;

import { html, useEffect, useRef, useState } from "../vendor/htm-preact.min.js";
import { post, query, useLive } from "../data.js";
import { day, number, share, t, typed, unit } from "../format.js";
import { Badge, Figures, NumberField, useAction } from "../parts.js";
import { Terms } from "../terms.js";

const CLOGGED_BELOW = 0.75;
const MAX_BYTES = 5e6;

function draw(canvas, { flows, result }) {
  const rows = Object.entries(flows), columns = rows.reduce((most, [, row]) => Math.max(most, row.length), 1);
  const margin = 110, width = (1000 - margin) / columns, height = Math.min(40, 1600 / rows.length);
  Object.assign(canvas, { width: 1000, height: Math.ceil(height * rows.length) });
  const ctx = canvas.getContext("2d"), full = 1.2 * (result.design_flow ?? result.overall.mean) || 1, gap = width > 8 && height > 8 ? 2 : 0;
  Object.assign(ctx, { textBaseline: "middle", textAlign: "center", font: `${Math.min(28, height * 0.8)}px system-ui` });
  rows.forEach(([name, row], line) => {
    const middle = (line + 0.5) * height;
    ctx.fillStyle = "#1c2620";
    ctx.fillText(name, margin / 2, middle, margin - 8);
    row.forEach((flow, place) => {
      if (flow == null) return;
      const clogged = result.design_flow && flow < CLOGGED_BELOW * result.design_flow * (1 - 1e-9);
      ctx.fillStyle = clogged ? "#b3171f" : `hsl(205 65% ${95 - 55 * Math.min(1, flow / full)}%)`;
      ctx.fillRect(margin + place * width, line * height, width - gap, height - gap);
      ctx.fillStyle = "#fff";
      if (clogged && gap) ctx.fillText("×", margin + (place + 0.5) * width, middle);
    });
  });
}

function SurveyMap({ survey }) {
  const canvas = useRef(), { overall, warnings } = survey.result;
  useEffect(() => draw(canvas.current, survey), [survey.zone, survey.time]);
  const verdicts = {
    meets_design: ["good", t("Meets the standard")], meets_field: ["info", t("Meets the field standard only")],
    below_standard: ["critical", t("Below the standard")],
  };
  const [tone, text] = verdicts[overall.verdict] ?? ["old", t("No flow")];
  return html`
    <div class="row spread"><${Badge} tone=${tone} text=${text} /><span class="soft">${day(survey.time)} · GB/T 50485</span></div>
    <${Figures} items=${[
      [t("Evenness"), share(overall.cu)], [t("The driest quarter gets, of the mean"), share(overall.du_low_quarter)],
      overall.clogged != null && [t("Clogged emitters"), `${number(overall.clogged)} / ${number(overall.samples)}`],
    ]} />
    <canvas ref=${canvas} class="survey-map" role="img" aria-label=${t("Map of the emitters")}></canvas>
    <p class="soft">${t("Each row is a lateral, with its start on the left. Darker is more water; × is clogged.")}</p>
    ${warnings.map((warning) => html`<p class="soft">${warning}</p>`)}
    <${Terms} items=${[["cu", overall.cu], ["du", overall.du_low_quarter], ["ru", overall.ru], ["ur", overall.ur]].map(([key, value]) => [key, number(value, 3)])} />`;
}

// A refusal names the command line's option that would settle it, so each field shows its option.
function ReadingOptions({ fold }) {
  const label = (text, option) => html`<span class="soft">${text} <code>--${option}</code></span>`;
  const text = (title, option, example) => html`<label>${label(title, option)}<input name=${option} placeholder=${example} /></label>`;
  return html`<details ref=${fold}>
    <summary>${t("How to read the file")}</summary>
    <div class="stack">
      <p class="soft">${t("Needed only when the file can be read in two ways. Put ; between several.")}</p>
      ${text(t("Which column is what"), "column", "flow=#3")}
      ${text(t("A column's unit"), "unit", "flow=mL/min")}
      ${text(t("Columns to leave out"), "skip-column", "#5")}
      <label>${label(t("Decimal mark"), "decimal")}<select name="decimal">
        <option value="">${t("Detect")}</option><option value="point">point: 1.5</option><option value="comma">comma: 1,5</option>
      </select></label>
      ${text(t("Worksheet"), "worksheet")}
      ${text(t("Text encoding"), "encoding", "gbk")}
      <label class="tick-box"><input type="checkbox" name="skip-bad-rows" value="true" />${label(t("Leave out bad rows"), "skip-bad-rows")}</label>
    </div>
  </details>`;
}

function readingOptions(form) {
  const given = new FormData(form), valueOf = (option) => given.get(option) ?? "";
  return [
    ...["column", "unit", "skip-column"].flatMap((option) => valueOf(option).split(/[;；]/).map((value) => [option, value])),
    ...["decimal", "worksheet", "encoding", "skip-bad-rows"].map((option) => [option, valueOf(option)]),
  ].map(([option, value]) => [option.replaceAll("-", "_"), value.trim()]).filter(([, value]) => value);
}

export function SurveyCard({ site }) {
  const [zone, setZone] = useState(site.zones[0].zone);
  const [understood, setUnderstood] = useState(null);
  const [run, outcome] = useAction();
  const fold = useRef();
  const latest = useLive(`surveys?${query({ zone, limit: 1 })}`, 1500)?.[0];
  function upload(event) {
    event.preventDefault();
    const { file, design } = event.target.elements;
    const options = [["zone", zone], ...(design.value ? [["design_flow", typed(design.value, "flow")]] : []), ...readingOptions(event.target)];
    setUnderstood(null);
    run(async () => {
      if (file.files[0].size > MAX_BYTES) throw new Error(t("Uploads are limited to 5 MB."));
      const stored = await post(`surveys?${query(options)}`, file.files[0]).catch((refusal) => {
        if (refusal.message.includes("--")) fold.current.open = true;
        throw refusal;
      });
      setUnderstood(stored.understood);
    }, t("Stored."));
  }
  return html`<form class="card" onSubmit=${upload}>
    <h2>${t("Emitter survey")}</h2>
    <p class="soft">${t("A CSV or Excel file of dug-up emitters: lateral, emitter, flow.")}</p>
    <div class="fields">
      <label>${t("Zone")}<select value=${zone} onChange=${(event) => (setZone(event.target.value), setUnderstood(null))}>
        ${site.zones.map((found) => html`<option value=${found.zone}>${found.zone}</option>`)}
      </select></label>
      <${NumberField} name="design" label="${t("Design flow of one emitter")} (${unit("flow")})" min="0.001" />
    </div>
    <label>${t("File")}<input name="file" type="file" required /></label>
    <${ReadingOptions} fold=${fold} />
    <button>${t("Upload")}</button>
    ${outcome}
    ${understood && html`<div class="advice understood">
      <b>${t("How the file was read")}</b>${understood.summary.map((line) => html`<p lang="en">${line}</p>`)}
    </div>`}
    ${latest && html`<${SurveyMap} survey=${latest} />`}
  </form>`;
}

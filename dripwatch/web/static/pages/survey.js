import { html, useEffect, useRef, useState } from "../vendor/htm-preact.min.js";
import { post, query, useLive } from "../data.js";
import { day, number, share, t, unit } from "../format.js";
import { Badge, Figures, useAction } from "../parts.js";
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

export function SurveyCard({ site }) {
  const zones = site.zones.map((found) => found.zone);
  const [zone, setZone] = useState(zones[0]);
  const [run, outcome] = useAction();
  const latest = useLive(`surveys?${query({ zone, limit: 1 })}`, 1500)?.[0];
  function upload(event) {
    event.preventDefault();
    const { file, design, decimal } = event.target.elements;
    const options = { zone, ...(design.value && { design_flow: `${design.value} ${unit("flow")}` }), ...(decimal.value && { decimal: decimal.value }) };
    run(() => {
      if (file.files[0].size > MAX_BYTES) throw new Error(t("Uploads are limited to 5 MB."));
      return post(`surveys?${query(options)}`, file.files[0]);
    }, t("Stored."));
  }
  return html`<form class="card" onSubmit=${upload}>
    <h2>${t("Emitter survey")}</h2>
    <p class="soft">${t("A CSV or Excel file of dug-up emitters: lateral, emitter, flow.")}</p>
    <div class="fields">
      <label>${t("Zone")}<select value=${zone} onChange=${(event) => setZone(event.target.value)}>
        ${zones.map((name) => html`<option value=${name}>${name}</option>`)}
      </select></label>
      <label>${t("Design flow")} (${unit("flow")})<input name="design" type="number" inputmode="decimal" step="any" min="0.001" /></label>
      <label>${t("Decimal mark")}<select name="decimal">
        <option value="">${t("Detect")}</option><option value="point">1.5</option><option value="comma">1,5</option>
      </select></label>
    </div>
    <label>${t("File")}<input name="file" type="file" required /></label>
    <button>${t("Upload")}</button>
    ${outcome}
    ${latest && html`<${SurveyMap} survey=${latest} />`}
  </form>`;
}

// The demo's buttons, which break the simulated farm.

import { html, useState } from "../vendor/htm-preact.min.js";
import { post } from "../data.js";
import { t } from "../format.js";
import { useAction } from "../parts.js";

export function DemoControls({ site }) {
  const [lateral, setLateral] = useState(site.laterals.at(-1).lateral);
  const [run, outcome] = useAction();
  const faults = { leak: t("Cause a leak"), clog: t("Cause a clog"), dead_sensor: t("Kill a sensor"), mend: t("Mend it") };
  return html`<section class="card demo">
    <div class="row">
      <select aria-label=${t("Lateral")} value=${lateral} onChange=${(event) => setLateral(event.target.value)}>
        ${site.laterals.map((line) => html`<option value=${line.lateral}>${line.lateral}</option>`)}
      </select>
      ${Object.entries(faults).map(([fault, label]) => html`
        <button onClick=${() => run(() => post("demo/faults", { lateral, fault }), t("Done."))}>${label}</button>`)}
    </div>
    ${outcome}
  </section>`;
}

// The demo's buttons, which break the simulated farm.

import { html, useEffect, useState } from "../vendor/htm-preact.min.js";
import { get, post } from "../data.js";
import { t } from "../format.js";
import { useAction } from "../parts.js";

export function DemoControls({ site }) {
  const [faults, setFaults] = useState({});
  const [subject, setSubject] = useState(site.laterals.at(-1).lateral);
  const [run, outcome] = useAction();
  useEffect(() => void run(async () => setFaults(await get("demo/faults"))), []);
  const labels = {
    leak: t("Cause a leak"), clog: t("Cause a clog"), low_pressure: t("Drop its pressure"), stuck_valve: t("Jam its valve shut"),
    main_leak: t("Hole the main"), filter: t("Block the filter"), pump_failure: t("Fail the pump"), dead_sensor: t("Kill a sensor"), mend: t("Mend it"),
  };
  const groups = { station: t("Pump stations"), zone: t("Zones"), lateral: t("Laterals") };
  return html`<section class="card demo">
    <p class="soft">${t("This farm is simulated. Break something: a leak is found in a few minutes, and other faults take longer.")}</p>
    <div class="row">
      <select aria-label=${t("What to break")} value=${subject} onChange=${(event) => (setSubject(event.target.value), run(() => {}))}>
        ${Object.entries(groups).map(([level, label]) => html`<optgroup label=${label}>
          ${Object.keys(faults).filter((name) => site.design[level].has(name)).map((name) => html`<option value=${name}>${name}</option>`)}
        </optgroup>`)}
      </select>
      ${faults[subject]?.map((fault) => html`
        <button onClick=${() => run(() => post("demo/faults", { subject, fault }), t("Done."))}>${labels[fault] ?? fault}</button>`)}
    </div>
    ${outcome}
  </section>`;
}

import { html } from "../../static/vendor/htm-preact.min.js";
import { t } from "../../static/format.js";
import { Quantity, Text, Tick } from "../fields.js";
import { Add, More, Section } from "../items.js";
import { valueAt } from "../store.js";

function TapeForm({ at }) {
  const assumed = valueAt(at("pressure_compensating")) ? "0" : "0.5";
  return html`<div class="form">
      <${Quantity} path=${at("spacing")} kind="spacing" label=${t("Emitter spacing")} />
      <${Quantity} path=${at("inner_diameter")} kind="diameter" label=${t("Inside diameter")} hint=${t("Such as 16 mm or 7/8 in.")} />
      <${Quantity} path=${at("rated_flow")} kind="rating" label=${t("Rated flow")} hint=${t("Of one emitter, or of a length of tape.")} />
      <${Quantity} path=${at("rated_pressure")} kind="pressure" label=${t("Rated pressure")} hint=${t("At which it gives that flow.")} />
      <${Text} path=${at("x")} kind="number" label=${t("Flow exponent, x")} hint=${t("If the sheet gives none, {x} is assumed.", { x: assumed })} />
      <${Tick} path=${at("pressure_compensating")} label=${t("Pressure-compensating")} />
    </div>
    <${More}>
      <${Text} path=${at("k")} kind="number" label=${t("Flow coefficient, k")} hint=${t("In place of a rated flow: L/h at 1 m of water.")} />
    <//>`;
}

export const TapePage = () => html`
  <${Section} section="tapes" title=${t("Tapes")} Form=${TapeForm}
    about=${t("Copy these from the data sheet or the label on the roll. A zone with no tape is judged against its own past.")}>
    <${Add} within=${["tapes"]} stem="tape" label=${t("Name of a new tape")} button=${t("Add a tape")} />
  <//>`;

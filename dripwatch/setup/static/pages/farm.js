import { html } from "../../static/vendor/htm-preact.min.js";
import { t } from "../../static/format.js";
import { Choice, Text } from "../fields.js";
import { OwnRemarks } from "../items.js";
import { store } from "../store.js";

export function FarmPage() {
  const { state, choices } = store;
  const oneChoiceOfUnits = (units) => [[["dashboard", "units"], null], [["units"], units]];
  return html`
    <section class="card">
      <div class="form">
        ${state.is_new || !state.document.name
          ? html`<${Text} path=${["name"]} label=${t("Name")} hint=${t("Its history is filed under this name, which then stays.")} />`
          : html`<h2 class="wide">${state.document.name}</h2>`}
        <${Text} path=${["timezone"]} label=${t("Time zone")} placeholder="UTC" options=${choices.timezones} />
        <${Choice} path=${["units"]} label=${t("Units")} read=${() => state.units} write=${oneChoiceOfUnits}
          options=${[["metric", t("Metric")], ["us", t("US: feet, psi, gallons")]]} />
        <${Choice} path=${["dashboard", "language"]} label=${t("Language of notices")} none=${t("Not chosen")}
          options=${[["en", "English"], ["zh", "中文"]]} />
      </div>
    </section>
    ${!state.listen_is_fixed && html`<section class="card">
      <h2>${t("Who can open these pages")}</h2>
      <div class="form">
        <${Choice} path=${["dashboard", "listen"]} label=${t("Reached from")} none=${t("This computer only")}
          options=${[[`0.0.0.0:${state.port}`, t("Phones and computers on this network")]]} />
        <${Text} path=${["dashboard", "password"]} kind="secret" label=${t("Password")}
          hint=${t("Needed for the network. Whoever has it can change the set-up. Any user name will do.")} />
      </div>
      <${OwnRemarks} path=${["dashboard"]} />
    </section>`}`;
}

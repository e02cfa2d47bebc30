import { html } from "../../static/vendor/htm-preact.min.js";
import { t } from "../../static/format.js";
import { Choice, Hours, Remark, Text } from "../fields.js";
import { Add, Outcome, Section } from "../items.js";
import { inTurn, useWork } from "../store.js";

function NoticeForm({ name, at }) {
  const [outcome, run] = useWork();
  return html`<div class="form">
      <${Text} path=${at("url")} kind="secret" wide label=${t("Where to send")}
        hint=${t("An apprise URL, such as ntfy://TOPIC, tgram://TOKEN/CHAT, mailtos://USER:PASSWORD@gmail.com or wecombot://KEY")} />
      <${Choice} path=${at("min_severity")} label=${t("What to send")} none=${t("Warnings and worse")}
        options=${[["critical", t("Only what is critical")], ["info", t("Everything")]]} />
      <${Hours} path=${at("quiet_hours")} label=${t("Quiet hours")} hint=${t("Only what is critical is sent then.")} />
    </div>
    <div class="row">
      <button aria-busy=${outcome.busy} onClick=${() => outcome.busy || run(() => inTurn("test-notice", { name }))}>${t("Send a test")}</button>
      ${outcome.busy && html`<${Remark} tone="old">${t("Sending…")}<//>`}
      ${outcome.done && html`<${Remark} tone="good">${t("The service took it. See that it arrived.")}<//>`}
      <${Outcome} outcome=${outcome} />
    </div>`;
}

export const NoticesPage = () => html`
  <${Section} section="notices" title=${t("Notices")} Form=${NoticeForm}
    about=${t("Alerts can go to a phone, a mailbox or a chat. With no notice, they show only on the dashboard.")}>
    <${Add} within=${["notices"]} stem="phone" label=${t("Name of a new notice")} button=${t("Add a notice")} />
  <//>`;

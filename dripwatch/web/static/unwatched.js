// What is not being judged, why, and what to do next.

import { html } from "./vendor/htm-preact.min.js";
import { t, when } from "./format.js";
import { Badge, Link, listed, withCode } from "./parts.js";

function heading({ scope, reason, count }) {
  if (scope === "site") return t("Dripwatch itself");
  if (scope === "device") return t("Devices with trouble: {count}", { count });
  if (reason === "learning") return t("Still learning: {count}", { count });
  return reason === "silent" ? t("Silent: {count}", { count }) : t("Not being judged: {count}", { count });
}

function Cause({ cause, isAlone }) {
  const { count, named, since, message, advice } = cause;
  const names = named.map(([scope, name]) => (scope === "device" ? name : html`<${Link} level=${scope} name=${name} />`));
  const isOwn = isAlone && cause.scope !== "site";
  return html`<li>
    ${!isOwn && html`<p>
      <${Badge} tone=${cause.expected ? "old" : "warning"} text=${heading(cause)} />
      ${cause.name && html` · ${listed(names)}`}${count > named.length && ` ${t("and {count} more", { count: count - named.length })}`}
    </p>`}
    <p>${count > 1 && t("For example: ")}${message}${" "}${count === 1 && since && html`<span class="soft">${t("Since {time}", { time: when(since) })}</span>`}</p>
    ${advice && html`<p class="soft">${withCode(advice)}</p>`}
  </li>`;
}

// `isAlone` is for a subject's own page, which has already named it.
export const Unwatched = ({ causes, isAlone }) => causes.length > 0 && html`<section class="card unwatched">
  <h2>${isAlone ? t("Why it is not being judged") : t("What is not being watched, and why")}</h2>
  <ul>${causes.map((cause) => html`<${Cause} cause=${cause} isAlone=${isAlone} />`)}</ul>
</section>`;

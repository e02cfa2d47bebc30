// One alert: what is wrong, what to do, and the evidence.

import { html, useRef } from "./vendor/htm-preact.min.js";
import { post } from "./data.js";
import { facts, number, percent, quantity, share, sizeOf, t, when } from "./format.js";
import { Badge, Figures, Fold, Link, listed, useAction, withCode } from "./parts.js";
import { UpkeepForm } from "./upkeep.js";
import { alertName } from "./words.js";

function evidenceItems(evidence, level) {
  const labels = {
    leak_lph: t("Leak"), leak_pct: t("Share of its normal flow"), water_lost_l: t("Water lost"), shortfall_pct: t("Shortfall"),
    flow_lph: t("Flow"), expected_flow_lph: t("Expected flow"), head_m: t("Pressure at the start"), tail_m: t("Pressure at the end"),
    expected_tail_m: t("Expected at the end"), extra_loss_m: t("Extra pressure lost"), limit_m: t("Limit"), value_m: t("Reading"),
    filter_loss_m: t("Lost in the filter"), clean_filter_loss_m: t("Lost when clean"), volume_l: t("Water"),
    excess_pct: t("Excess"), minutes: t("Minutes"), every_hours: t("Hours allowed between irrigations"), hours: t("Hours"),
    measured_cu: t("Evenness between laterals"), modelled_ur: t("Evenness along them (modelled)"),
  };
  const { flow, volume } = sizeOf(level), kinds = { lph: flow, l: volume, m: "pressure" }, others = { pct: percent, cu: share, ur: share };
  return Object.entries(labels).filter(([key]) => typeof evidence[key] === "number").map(([key, label]) => {
    const ending = key.split("_").pop();
    return [label, kinds[ending] ? quantity(evidence[key], kinds[ending]) : (others[ending] ?? number)(evidence[key])];
  });
}

export function AlertCard({ alert, site }) {
  const [run, outcome] = useAction();
  const card = useRef();
  const level = ["lateral", "zone", "station"].find((key) => alert[key]), subject = alert[level];
  const design = site.design[level]?.get(subject), evidence = evidenceItems(alert.evidence, level);
  const isOpen = !alert.cleared_at, tone = isOpen ? alert.severity : "old", snoozed = Date.parse(alert.snoozed_until) > Date.now();
  const notes = [
    `${t("Raised")} ${when(alert.raised_at)}`,
    alert.cleared_at && `${t("Cleared")} ${when(alert.cleared_at)}`,
    alert.acknowledged_at && t("Acknowledged"),
    isOpen && snoozed && t("Snoozed until {time}", { time: when(alert.snoozed_until) }),
  ];
  // The pressed button goes, and the keyboard's place would go with it.
  const answer = (action, body) => (card.current.focus({ preventScroll: true }), run(() => post(`alerts/${alert.id}/${action}`, body)));
  return html`<article class="card alert ${tone}" ref=${card} tabindex="-1">
    <div class="row spread">
      <h2>
        ${isOpen ? html`<${Badge} tone=${tone} text=${alertName(alert)} />` : alertName(alert)}${" "}
        ${design ? html`<${Link} level=${level} name=${subject} />` : subject}
      </h2>
      <span class="soft">${facts(notes)}</span>
    </div>
    <p>${alert.message}</p>
    ${alert.suspects?.length > 0 && html`<p class="suspects">
      <b>${t("Zones that it may be in:")}</b> ${listed(alert.suspects.map((name) => html`<${Link} level="zone" name=${name} />`))}
    </p>`}
    ${isOpen && html`
      <p class="advice">${withCode(alert.advice)}</p>
      ${!(alert.acknowledged_at && snoozed) && html`<div class="row">
        ${!alert.acknowledged_at && html`<button class="primary" onClick=${() => answer("acknowledge")}>${t("Acknowledge")}</button>`}
        ${!snoozed && html`<button onClick=${() => answer("snooze", { duration: "1 d" })}>${t("Snooze a day")}</button>`}
      </div>`}`}
    <div class="folds">
      ${(evidence.length > 0 || !isOpen) && html`<${Fold} title=${t("Evidence")}>
        <${Figures} items=${evidence} />${!isOpen && html`<p>${withCode(alert.advice)}</p>`}
      <//>`}
      ${isOpen && design && design.is_watched !== false && html`
        <${Fold} title=${t("Log work done")}><${UpkeepForm} subject=${subject} level=${level} /><//>`}
    </div>
    ${outcome}
  </article>`;
}

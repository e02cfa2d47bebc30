// Telling Dripwatch of work done, and of what is normal.

import { html, useEffect, useState } from "./vendor/htm-preact.min.js";
import { get, post, query } from "./data.js";
import { sizeOf, t, typed, unit } from "./format.js";
import { Fold, NumberField, useAction } from "./parts.js";
import { upkeepName } from "./words.js";

export function UpkeepForm({ subject, level }) {
  const [kinds, setKinds] = useState([]);
  const [kind, setKind] = useState("repair");
  const [run, outcome] = useAction();
  useEffect(() => void run(async () => setKinds(await get(`farm/upkeep-kinds?${query({ subject })}`))), [subject]);
  const meanings = {
    flush: level === "station" ? t("You cleaned the filter or flushed the main.") : t("You ran water out of the open end."),
    repair: t("An alert clears once the readings show that the repair worked."),
    new_tape: t("The old tape's baseline and alerts are dropped, and learning starts afresh."),
    new_meter: t("Water that was booked from the jump in the meter's total is taken back."),
  };
  function log(event) {
    event.preventDefault();
    const { note } = event.target.elements;
    if (kind === "new_tape" && !confirm(`${meanings.new_tape} ${t("Go on?")}`)) return;
    run(() => post("upkeep", { subject, kind, note: note.value }).then(() => (note.value = "")), t("Logged. The next readings will show what it did."));
  }
  return html`<form class="stack" onSubmit=${log}>
    <div class="fields">
      <label>${t("What was done")}<select value=${kind} onChange=${(event) => setKind(event.target.value)}>
        ${kinds.map((each) => html`<option value=${each}>${upkeepName(each)}</option>`)}
      </select></label>
      <label>${t("A note, if you like")}<input name="note" maxlength="1000" /></label>
    </div>
    <p class="soft">${meanings[kind]}</p>
    <div class="row"><button disabled=${!kinds.length}>${t("Log it")}</button></div>
    ${outcome}
  </form>`;
}

export function BaselineActions({ subject, level }) {
  const [run, outcome] = useAction();
  const flowKind = sizeOf(level).flow;
  function relearn() {
    if (confirm(`${t("Relearn only when it is sound: a fault would be learned as normal.")} ${t("Go on?")}`)) {
      run(() => post("relearn", { subject }), t("What is normal will be learned again."));
    }
  }
  function set(event) {
    event.preventDefault();
    const { head, tail, flow } = event.target.elements;
    const running = { head: typed(head.value, "pressure"), tail: tail.value ? typed(tail.value, "pressure") : null, flow: typed(flow.value, flowKind) };
    run(() => post("baseline", { subject, ...running }), t("Stored."));
  }
  return html`
    <div class="row"><button onClick=${relearn}>${t("Learn it again")}</button></div>
    ${level !== "station" && html`<${Fold} title=${t("Set it by hand")}>
      <form class="stack" onSubmit=${set}>
        <p class="soft">${t("Give readings from a time when it ran soundly.")}</p>
        <div class="fields">
          <${NumberField} name="head" label="${t("Pressure at the start")} (${unit("pressure")})" min="0.001" required />
          <${NumberField} name="tail" label="${t("Pressure at the end")} (${unit("pressure")})" min="0" />
          <${NumberField} name="flow" label="${t("Flow")} (${unit(flowKind)})" min="0.001" required />
        </div>
        <div class="row"><button>${t("Store it")}</button></div>
      </form>
    <//>`}
    ${outcome}`;
}

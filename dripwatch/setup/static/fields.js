// Form fields, each bound to one key of the draft.

import { html, useRef, useState } from "../static/vendor/htm-preact.min.js";
import { t } from "../static/format.js";
import { change, isUs, remarks, startsWith, valueAt } from "./store.js";

// Units to choose from: metric, then US. The first of the site's own is the default.
const UNITS = {
  spacing: [["cm", "m"], ["in", "ft"]],
  diameter: [["mm"], ["in"]],
  length: [["m"], ["ft"]],
  fall: [["%", "m"], ["%", "ft"]],
  pressure: [["bar", "kPa", "m", "MPa"], ["psi", "ft"]],
  rating: [["L/h", "L/h per 100 m"], ["gpm per 100 ft", "gph per 100 ft", "gph"]],
  volume: [["L", "m3"], ["gal", "ft3"]],
  area: [["ha", "mu", "m2"], ["acre"]],
  days: [["d", "h"], []],
  minutes: [["min", "h", "s"], []],
  seconds: [["s", "ms", "min"], []],
};
const QUANTITY = /^\s*([-+−]?[\d.,\s/⁄¼-¾⅐-⅞-]*[\d.¼-¾⅐-⅞](?:e[-+]?\d+)?)\s*(.*)$/i;

let fieldCount = 0;

export const Remark = ({ tone = "critical", children }) => html`<p class="remark ${tone}" role="status">${children}</p>`;

// What is typed is kept here until the server has it, so that a redraw meanwhile does not wipe it.
function useField({ path, hint, read = (value) => value, write = (value) => [[path, value]] }) {
  const [typed, setTyped] = useState(null);
  const [refusal, setRefusal] = useState(null);
  const id = useRef(`field-${fieldCount++}`).current;
  const own = remarks().filter(({ place }) => startsWith(place, path));
  const said = refusal ? [{ tone: "critical", text: refusal }] : own.map((each) => (each.cause === "missing" ? { ...each, tone: "old" } : each));
  async function commit(value, text) {
    try {
      await change(...write(value));
      setRefusal(null);
      setTyped((now) => (now === text ? null : now));
    } catch (error) {
      setRefusal(error.message);
    }
  }
  return {
    stored: read(valueAt(path)), typed, setTyped, commit,
    aria: { "aria-describedby": id, "aria-invalid": said.some(({ tone }) => tone === "critical") },
    notes: html`<div id=${id}>
      ${hint && html`<p class="soft">${hint}</p>`}
      ${said.map(({ tone, text }) => html`<${Remark} tone=${tone}>${text}<//>`)}
    </div>`,
  };
}

const asNumber = (text) => (/^[-+]?(0x[\da-f]+|[\d.]+(e[-+]?\d+)?)$/i.test(text) && Number.isFinite(Number(text)) ? Number(text) : text);

// `kind` is "text", "number" or "secret". A secret is never shown again: the server only says that it has one.
export function Text({ label, kind = "text", placeholder, options, wide, ...bound }) {
  const field = useField(bound), isSecret = kind === "secret";
  const list = options && `${field.aria["aria-describedby"]}-options`;
  function commit({ target }) {
    const text = isSecret ? target.value : target.value.trim();
    if (text || !isSecret) field.commit(text === "" ? null : kind === "number" ? asNumber(text) : text, target.value);
  }
  return html`<div class="field ${wide ? "wide" : ""}">
    <label>${label}
      <input ...${field.aria} list=${list} type=${isSecret ? "password" : "text"} autocomplete=${isSecret ? "new-password" : "off"}
        autocapitalize="none" value=${field.typed ?? (isSecret ? "" : String(field.stored ?? ""))}
        placeholder=${isSecret && field.stored ? t("Stored. Type to replace it.") : placeholder}
        onInput=${({ target }) => field.setTyped(target.value)} onChange=${commit} />
    </label>
    ${options && html`<datalist id=${list}>${options.map((value) => html`<option value=${value} />`)}</datalist>`}
    ${field.notes}
  </div>`;
}

export function Quantity({ label, kind, placeholder, ...bound }) {
  const field = useField(bound);
  const [chosen, setChosen] = useState(null);
  const [metric, us] = UNITS[kind];
  const stored = String(field.stored ?? "");
  const [, number = stored, storedUnit] = stored.match(QUANTITY) ?? [];
  const offered = isUs() ? [...us, ...metric] : [...metric, ...us];
  const unit = chosen ?? (storedUnit || offered[0]);
  function commit(text, unit) {
    const hasUnit = (text.match(QUANTITY)?.[2] ?? "?") !== "";
    if (hasUnit) setChosen(null);
    field.commit(text.trim() === "" ? null : hasUnit ? text.trim() : `${text.trim()} ${unit}`, text);
  }
  function chooseUnit({ target }) {
    setChosen(target.value);
    if (field.typed ?? number) commit(field.typed ?? number, target.value);
  }
  return html`<div class="field">
    <div class="pair">
      <label>${label}
        <input ...${field.aria} autocomplete="off" value=${field.typed ?? number} placeholder=${placeholder}
          onInput=${({ target }) => field.setTyped(target.value)} onChange=${({ target }) => commit(target.value, unit)} />
      </label>
      <select aria-label=${t("Unit of: {label}", { label })} value=${unit} onChange=${chooseUnit}>
        ${[...new Set([...offered, unit])].map((each) => html`<option value=${each}>${each}</option>`)}
      </select>
    </div>
    ${field.notes}
  </div>`;
}

// `options` are values, or [value, label] pairs. `none` labels leaving the key out.
export function Choice({ label, options, none, ...bound }) {
  const field = useField(bound);
  const pairs = [...(none ? [[null, none]] : []), ...options.map((each) => (Array.isArray(each) ? each : [each, each]))];
  const current = field.stored ?? (none ? null : pairs[0][0]);
  if (!pairs.some(([value]) => value === current)) pairs.push([current, String(current)]);
  const keyOf = (value) => String(value ?? "");
  function choose({ target }) {
    field.setTyped(target.value);
    field.commit(pairs[target.selectedIndex][0], target.value);
  }
  return html`<div class="field">
    <label>${label}
      <select ...${field.aria} aria-label=${label} value=${field.typed ?? keyOf(current)} onChange=${choose}>
        ${pairs.map(([value, text]) => html`<option value=${keyOf(value)}>${text}</option>`)}
      </select>
    </label>
    ${field.notes}
  </div>`;
}

export function Tick({ label, ...bound }) {
  const field = useField(bound);
  function choose({ target }) {
    field.setTyped(target.checked);
    field.commit(target.checked || null, target.checked);
  }
  return html`<div class="field">
    <label class="tick-box"><input ...${field.aria} type="checkbox" checked=${field.typed ?? Boolean(field.stored)} onChange=${choose} />${label}</label>
    ${field.notes}
  </div>`;
}

// One daily span or several, as in "05:00-07:00, 19:00-21:00".
export function Hours({ path, ...rest }) {
  const spans = (text) => (text?.includes(",") ? text.split(",").map((span) => span.trim()) : text);
  const read = (value) => (Array.isArray(value) ? value.join(", ") : value);
  return html`<${Text} ...${rest} path=${path} placeholder="22:00-06:00" read=${read} write=${(text) => [[path, spans(text)]]} />`;
}

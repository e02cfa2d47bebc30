// A device's points: what each is, and what it reads now.

import { html, useRef } from "../../static/vendor/htm-preact.min.js";
import { t } from "../../static/format.js";
import { Choice, Quantity, Remark, Text, Tick } from "../fields.js";
import { Add, More, Outcome, OwnRemarks, Remove, addItem, useJustAdded } from "../items.js";
import { namesAt, store, useWork, valueAt } from "../store.js";

const UNITS = ["kPa", "bar", "psi", "MPa", "m", "L", "m3", "gal", "ft3", "L/h", "L/min", "m3/h", "gpm", "mA", "uA", "Hz", "degC", "V", "%"];
const TYPES = ["uint16", "int16", "uint32", "int32", "float32", "uint64", "int64", "float64", "bcd16", "bcd32", "bcd64"];

const MEASURING = ["unit", "range", "scale", "per_pulse", "per_interval", "height", "absolute"];
const isBitTable = (table) => ["coil", "discrete"].includes(table);
const isCurrent = (unit) => /^[mu]A$/.test(unit);

export const isRadio = (bus) => String(valueAt(["buses", bus, "port"])).toLowerCase().startsWith("mqtt");
export const profileOf = (device) => store.choices.profiles[valueAt(["devices", device, "profile"])];

const figure = (value) => String(Number(value.toFixed(Math.abs(value) < 10 ? 3 : 2)));

// `heard` is the number in the last message that listening caught: a slow sensor's next may be 20 minutes away.
function Value({ reading, heard, unit: sent = "" }) {
  if (reading?.value == null && heard != null) return html`<span class="value old">${t("last sent {number}", { number: `${figure(heard)} ${sent}` })}</span>`;
  if (!reading) return html`<span class="soft">${t("no value yet")}</span>`;
  const { value, unit, own_value, own_unit, quality, age_s } = reading;
  if (value == null) return html`<span class="value warning">${quality === "not_heard" ? t("not heard yet") : quality.replaceAll("_", " ")}</span>`;
  const age = age_s && (age_s < 86400 ? t("{minutes} min ago", { minutes: Math.ceil(age_s / 60) }) : t("old"));
  const inOurs = `${figure(value)} ${unit}`;
  return html`<span>
    <output class="value ${age ? "old" : "good"}" aria-live="off">${own_unit ? `${figure(own_value)} ${own_unit}` : inOurs}</output>
    <span class="soft"> ${own_unit && `= ${inOurs}`} ${age}</span>
  </span>`;
}

// What 4 mA and 20 mA stand for. Most gauges start at 0.
function Range({ path }) {
  const [low, high] = valueAt(path) ?? [];
  const zeroOf = (text) => `0 ${text.replace(/^[-+\d.\s]+/, "")}`;
  const setHigh = (text) => [[path, text && [!low || parseFloat(low) === 0 ? zeroOf(text) : low, text]]];
  return html`<${Quantity} path=${path} kind="pressure" label=${t("Top of its range, at 20 mA")} read=${() => high} write=${setHigh} />`;
}

const RangeStart = ({ path }) => valueAt(path) && html`<${Quantity} path=${[...path, "low"]} kind="pressure" label=${t("Bottom of its range, at 4 mA")}
  read=${() => valueAt(path)[0]} write=${(text) => [[path, [text ?? "0", valueAt(path)[1]]]]} />`;

function Point({ device, name, protocol, reading, heard }) {
  const path = ["devices", device, "points", name], at = (key) => [...path, key], element = useRef();
  useJustAdded(path, element);
  const profile = profileOf(device), isKnown = profile?.points.includes(name);
  const isBit = isBitTable(valueAt(at("table")));
  const needs = isKnown ? profile.needs : isBit || valueAt(at("state")) ? [] : ["unit", ...(isCurrent(valueAt(at("unit"))) ? ["range"] : [])];
  const perPulse = html`<${Quantity} path=${at("per_pulse")} kind="volume" label=${t("Water for each pulse")} />`;
  // A choice that hides other fields takes their keys out, or they would be mistakes that cannot be reached.
  const hiding = (key, hides, keys) => (value) => [[at(key), value], ...(hides(value) ? keys.map((other) => [at(other), null]) : [])];
  const isRegister = !isKnown && protocol === "modbus";
  return html`<div class="point stack" ref=${element} role="group" aria-label="${device}.${name}">
    <div class="row spread"><h3>${name}</h3><${Value} reading=${reading} heard=${heard?.fields[valueAt(at("field")) ?? ""]} unit=${valueAt(at("unit"))} /></div>
    <div class="form">
      ${isRegister && html`
        <${Choice} path=${at("table")} label=${t("Table")} options=${["holding", "input", "coil", "discrete"]}
          write=${hiding("table", isBitTable, ["type", "order", "state", ...MEASURING])} />
        <${Text} path=${at("register")} kind="number" label=${t("Register")} hint=${t("Counted from 0: a manual's 40001 is 0.")} />`}
      ${isRegister && !isBit && html`
        <${Choice} path=${at("type")} label=${t("Type")} options=${TYPES} />
        <${Choice} path=${at("order")} label=${t("Byte order")} options=${["ABCD", "CDAB", "BADC", "DCBA"]} />`}
      ${!isKnown && protocol === "mqtt" && html`<${Text} path=${at("field")} label=${t("Field in the message")} placeholder=${name} />`}
      ${!isKnown && ["sdi12", "text"].includes(protocol) && html`<${Text} path=${at("index")} kind="number" label=${t("Which number, from 0")} placeholder="0" />`}
      ${needs.includes("unit") && html`<${Choice} path=${at("unit")} label=${t("Unit that it sends")} options=${UNITS} none=${t("None")}
        write=${hiding("unit", (unit) => !isCurrent(unit), ["range"])} />`}
      ${needs.includes("range") && html`<${Range} path=${at("range")} />`}
      ${needs.includes("per_pulse") && perPulse}
    </div>
    <${OwnRemarks} path=${path} />
    <${More}>
      ${!isBit && html`<${Text} path=${at("scale")} kind="number" label=${t("Multiply by")} placeholder="1" />`}
      <${RangeStart} path=${at("range")} />
      ${!isKnown && !isBit && html`${perPulse}
        <${Tick} path=${at("per_interval")} label=${t("Each value is the water since the last")} />
        <${Tick} path=${at("state")} label=${t("It is a valve: open or shut")} write=${hiding("state", Boolean, MEASURING)} />`}
      ${(isBit || valueAt(at("state"))) ? html`<${Tick} path=${at("invert")} label=${t("On means shut")} />` : html`
        <${Quantity} path=${at("height")} kind="length" label=${t("Gauge's height above the tape")} placeholder="0" />
        <${Tick} path=${at("absolute")} label=${t("It reads absolute pressure")} />`}
      ${valueAt(path) && html`<${Remove} path=${path} />`}
    <//>
  </div>`;
}

export function Points({ device, protocol, values = {}, heard }) {
  const [outcome, run] = useWork();
  const within = ["devices", device, "points"], profile = profileOf(device);
  const names = [...new Set([...(profile && !profile.only_named_points ? profile.points : []), ...namesAt(...within)])];
  const spare = profile?.points.filter((name) => !names.includes(name)) ?? [];
  const newPoint = () => (protocol === "modbus" ? { register: 0 } : {});
  return html`
    ${names.map((name) => html`<${Point} key=${name} device=${device} name=${name} protocol=${protocol} heard=${heard}
      reading=${values[`${device}.${name}`]} />`)}
    ${names.length === 0 && html`<${Remark} tone="old">${profile ? t("Add the points that are in use.") : t("Choose its model, or add its points.")}<//>`}
    ${spare.length > 0 && html`<div class="row">${spare.map((name) => html`
      <button onClick=${() => run(() => addItem([...within, name]))}>${t("Add")} ${name}</button>`)}</div>`}
    <${Outcome} outcome=${outcome} />
    ${(!profile || protocol === "mqtt") && html`
      <${Add} within=${within} taken=${names} stem="point" keys=${newPoint} label=${t("Name of a new point")} button=${t("Add a point")} />`}`;
}

// Searching a wire for devices, or listening to a broker for sensors.

import { html, useState } from "../../static/vendor/htm-preact.min.js";
import { t } from "../../static/format.js";
import { Remark } from "../fields.js";
import { Outcome, addItem } from "../items.js";
import { call, create, freeName, inTurn, namesAt, store, useWork, valueAt } from "../store.js";
import { isRadio } from "./points.js";

const MODELS = { cjt188: "cjt188", sdi12: "sdi12-pressure" };
const FIELDS_SHOWN = 12;
const devicesOn = (bus) => namesAt("devices").filter((name) => valueAt(["devices", name, "bus"]) === bus);
const withKey = (bus, key, value) => devicesOn(bus).find((name) => String(valueAt(["devices", name, key])) === String(value));

function Found({ bus, found, run }) {
  const { protocol, address, baud, parity, framing, garbled } = found;
  const line = Object.entries({ baud, parity, framing }).filter(([, value]) => value);
  const usual = { baud: 9600, parity: "N", framing: "rtu" };
  const differing = line.filter(([key, value]) => (valueAt(["buses", bus, key]) ?? usual[key]) !== value);
  const name = namesAt("devices").includes(`device-${address}`) ? freeName("device", namesAt("devices")) : `device-${address}`;
  const add = () => addItem(["devices", name], { bus, address, profile: MODELS[protocol] }, ...differing.map(([key, value]) => [["buses", bus, key], value]));
  const hindrance = garbled ? t("Garbled: two devices may share this address, or the speed is wrong.")
    : differing.length > 0 && devicesOn(bus).length > 0 ? t("Set it to the same speed as the others on this wire.")
    : withKey(bus, "address", address) && t("Added");
  return html`<li class="row">
    <span><b>${t("Address {address}", { address })}</b> <span class="soft">${baud && `${baud} 8${parity}1`} ${framing?.toUpperCase()}</span></span>
    ${hindrance ? html`<span class="soft">${hindrance}</span>`
      : html`<button aria-label=${t("Add address {address}", { address })} onClick=${() => run(add)}>${t("Add")}</button>`}
  </li>`;
}

function Heard({ bus, heard, run }) {
  const { topic, fields, profile, retained } = heard;
  const [showsAll, setShowsAll] = useState(false);
  const known = withKey(bus, "topic", topic);
  const device = known ?? freeName("sensor", namesAt("devices"));
  const taken = namesAt("devices", device, "points");
  const isUsed = (field) => taken.some((point) => (valueAt(["devices", device, "points", point, "field"]) ?? "") === field);
  function add(field) {
    const last = field.split(".").at(-1) || "value";
    const point = ["devices", device, "points", taken.includes(last) ? freeName(last, taken) : last];
    const model = store.choices.profiles[profile] ? profile : null;
    const keys = { field: field || null };
    return known ? addItem(point, keys) : addItem(["devices", device], { bus, topic, profile: model }, ...create(point, keys));
  }
  const listed = Object.entries(fields);
  return html`<li class="stack point">
    <b>${topic}</b>
    ${retained && html`<p class="soft">${t("An old message that the broker had kept.")}</p>`}
    ${listed.length === 0 && html`<p class="soft">${t("It sends no numbers. Does its network server have a decoder for it?")}</p>`}
    <div class="row">
      ${listed.slice(0, showsAll ? undefined : FIELDS_SHOWN).map(([field, value]) => html`
        <button disabled=${isUsed(field)} onClick=${() => run(() => add(field))}>${t("Add")} ${field} = ${value}</button>`)}
      ${!showsAll && listed.length > FIELDS_SHOWN && html`<button onClick=${() => setShowsAll(true)}>${t("Show all")}</button>`}
    </div>
  </li>`;
}

export function Search({ bus, search, setSearch }) {
  const [wanted, setWanted] = useState({ protocol: "modbus", last_address: 16, thorough: false });
  const [outcome, run] = useWork();
  const radio = isRadio(bus), want = (keys) => setWanted({ ...wanted, ...keys });
  const toggle = () => run(async () => setSearch(await (search?.running ? call("search/stop", {}) : inTurn("search", { name: bus, ...wanted }))));
  const foundNothing = search && !search.running && !search.problem && search.found.length + search.heard.length === 0;
  return html`
    <div class="row">
      <button class=${search?.running ? "" : "primary"} onClick=${toggle}>
        ${search?.running ? t("Stop") : radio ? t("Listen for sensors") : t("Find devices")}
      </button>
      ${search?.running && html`<${Remark} tone="old">
        ${radio ? t("Listening. A sensor may take 20 minutes to report; most have a button that makes them.") : `${t("Searching…")} ${search.trying ?? ""}`}
      <//>`}
    </div>
    <${Outcome} outcome=${outcome} />
    ${search?.problem && html`<${Remark}>${search.problem}<//>`}
    ${foundNothing && html`<${Remark} tone="warning">
      ${radio ? t("Nothing was heard.") : t("Nothing answered. Check the power, try swapping the A and B wires, or search wider.")}
    <//>`}
    ${search && html`<ul class="finds">
      ${search.found.map((found) => html`<${Found} bus=${bus} found=${found} run=${run} />`)}
      ${search.heard.map((heard) => html`<${Heard} key=${heard.topic} bus=${bus} heard=${heard} run=${run} />`)}
    </ul>`}
    ${!radio && html`<details><summary>${t("Search wider")}</summary><div class="form">
      <label>${t("Protocol")}<select value=${wanted.protocol} onChange=${({ target }) => want({ protocol: target.value })}>
        <option value="modbus">Modbus</option><option value="cjt188">CJ/T 188</option><option value="sdi12">SDI-12</option>
      </select></label>
      <label>${t("Addresses")}<select value=${wanted.last_address} onChange=${({ target }) => want({ last_address: Number(target.value) })}>
        ${[16, 64, 247].map((last) => html`<option value=${last}>1–${last}</option>`)}
      </select></label>
      <label class="tick-box"><input type="checkbox" checked=${wanted.thorough} onChange=${({ target }) => want({ thorough: target.checked })} />
        ${t("Try every speed and parity")}</label>
    </div></details>`}`;
}

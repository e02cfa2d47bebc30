import { createContext, html, useContext, useEffect, useState } from "../../static/vendor/htm-preact.min.js";
import { t } from "../../static/format.js";
import { Choice, Quantity, Remark, Text } from "../fields.js";
import { Add, More, Outcome, Section, addItem } from "../items.js";
import { call, freeName, namesAt, store, useRepeated, useWork, valueAt } from "../store.js";
import { Points, isRadio, profileOf } from "./points.js";
import { Search } from "./search.js";

const LONGEST_PAUSE_MS = 5 * 60_000;
const Live = createContext();

function BusForm({ name, at }) {
  const { search, setSearch } = useContext(Live);
  const isSerial = !String(valueAt(at("port"))).includes("://");
  return html`<div class="form">
      <${Text} path=${at("port")} wide label=${t("Port or address")} />
      ${isRadio(name) && html`
        <${Text} path=${at("username")} label=${t("User name, if the broker asks")} />
        <${Text} path=${at("password")} kind="secret" label=${t("Password")} hint=${t("It is forgotten when the address changes.")} />`}
    </div>
    <${Search} bus=${name} search=${search?.bus === name ? search : null} setSearch=${setSearch} />
    ${!isRadio(name) && html`<${More}>
      ${isSerial && html`
        <${Choice} path=${at("baud")} label=${t("Speed, in baud")} options=${[9600, 1200, 2400, 4800, 19200, 38400, 57600, 115200]} />
        <${Choice} path=${at("parity")} label=${t("Parity")} options=${[["N", t("None")], ["E", t("Even")], ["O", t("Odd")]]} />
        <${Choice} path=${at("framing")} label=${t("Framing")} options=${[["rtu", "RTU"], ["ascii", "ASCII"]]} />`}
      <${Quantity} path=${at("interval")} kind="seconds" label=${t("Read every")} placeholder="5 s" />
      <${Quantity} path=${at("timeout")} kind="seconds" label=${t("Wait for a reply")} placeholder="1 s" />
    <//>`}`;
}

function AddBus() {
  const [ports] = useRepeated(() => call("ports"), 3000);
  const [typed, setTyped] = useState("");
  const [outcome, run] = useWork();
  const used = namesAt("buses").map((name) => valueAt(["buses", name, "port"]));
  const add = (port) => run(async () => {
    await addItem(["buses", freeName(port.startsWith("mqtt") ? "radio" : "bus", namesAt("buses"))], { port });
    setTyped("");
  });
  return html`
    <ul class="finds">${ports?.filter(({ port }) => !used.includes(port)).map(({ port, description }) => html`
      <li class="row"><span>${description} <span class="soft">${port}</span></span>
        <button aria-label=${t("Use {port}", { port })} onClick=${() => add(port)}>${t("Use this port")}</button></li>`)}
    </ul>
    ${ports?.length === 0 && used.length === 0 && html`<p>${t("No serial port is plugged in. One will show here when it is.")}</p>`}
    <form class="add" onSubmit=${(event) => (event.preventDefault(), add(typed.trim()))}>
      <label>${t("Another port or address")}
        <input value=${typed} required autocomplete="off" autocapitalize="none" onInput=${({ target }) => setTyped(target.value)} /></label>
      <button>${t("Add a connection")}</button>
    </form>
    <p class="soft">${t("Modbus TCP is tcp://HOST:502, and a serial converter rtu+tcp://HOST:4001. For radio sensors give their broker, mqtt://HOST:1883.")}</p>
    <${Outcome} outcome=${outcome} />`;
}

function DeviceForm({ name, at }) {
  const { values, search } = useContext(Live);
  const radio = isRadio(valueAt(at("bus")));
  const models = Object.entries(store.choices.profiles).filter(([, { protocol }]) => (protocol === "mqtt") === radio);
  const protocol = valueAt(at("protocol")) ?? profileOf(name)?.protocol ?? "modbus";
  // A wired device's points mean nothing under another model.
  const setModel = (profile) => [[at("profile"), profile], ...(radio ? [] : [[at("points"), null]])];
  return html`<div class="form">
      <${Choice} path=${at("profile")} label=${t("Model")} write=${setModel} hint=${profileOf(name)?.serial}
        none=${radio ? t("Other: any JSON or number") : t("Other: I give its registers")}
        options=${models.map(([key, { description }]) => [key, description || key])} />
      ${namesAt("buses").length !== 1 || !namesAt("buses").includes(valueAt(at("bus")))
        ? html`<${Choice} path=${at("bus")} label=${t("Connection")} options=${namesAt("buses")} none=${t("None")} />` : null}
      ${radio ? html`
        <${Quantity} path=${at("reports_every")} kind="minutes" label=${t("Reports every")} hint=${t("So that its silence is noticed.")} />
        <${Text} path=${at("topic")} wide label=${t("Topic")} />`
      : protocol !== "text" && html`<${Text} path=${at("address")} kind=${protocol === "modbus" ? "number" : "text"} label=${t("Address")} />`}
    </div>
    <${Points} device=${name} protocol=${radio ? "mqtt" : protocol} values=${values?.points}
      heard=${search?.heard.find(({ topic }) => topic === valueAt(at("topic")))} />`;
}

export function DevicesPage() {
  const [wanted, setWanted] = useState(true);
  const [values] = useRepeated(() => call("values", {}), 1000, wanted && namesAt("devices").length > 0);
  const [search, setSearch] = useRepeated(() => call("search"), 700);
  const isPaused = wanted && values?.polling_is_paused;
  // A page that is left open must not keep the gateway from its port.
  useEffect(() => {
    const timer = isPaused && setTimeout(() => setWanted(false), LONGEST_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [isPaused]);
  return html`<${Live.Provider} value=${{ search, setSearch, values: wanted ? values : undefined }}>
    <p>${t("No hardware? Go on to the next page. You can give a logger's file at the end.")}</p>
    ${isPaused && html`<p role="status" class="banner info">${t("Watching is paused while this page uses the port. It goes on when you save or leave.")}</p>`}
    <${Section} section="buses" title=${t("Connections")} Form=${BusForm}><${AddBus} /><//>
    ${namesAt("buses").length + namesAt("devices").length > 0 && html`
      <${Section} section="devices" title=${t("Devices")} Form=${DeviceForm} about=${t("Hold each value against the device's own display, to the last digit.")}>
        ${!wanted && html`<button onClick=${() => setWanted(true)}>${t("Show live values again")}</button>`}
        ${wanted && values?.problems.map((text) => html`<${Remark} tone="warning">${text}<//>`)}
        <${Add} within=${["devices"]} stem="device" keys=${() => ({ bus: namesAt("buses").at(-1) })}
          label=${t("Name of a device that was not found")} button=${t("Add a device")} />
      <//>`}
  <//>`;
}

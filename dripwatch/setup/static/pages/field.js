import { html, useState } from "../../static/vendor/htm-preact.min.js";
import { quantity, t } from "../../static/format.js";
import { Choice, Hours, Quantity, Remark, Text, Tick } from "../fields.js";
import { Add, More, Outcome, Section } from "../items.js";
import { adopt, inTurn, namesAt, store, useWork, valueAt } from "../store.js";

const subjects = () => ["stations", "zones", "laterals"].flatMap((section) => namesAt(section));

function Instrument({ gives, ...rest }) {
  const options = Object.entries(store.state.points).filter(([, kind]) => gives.includes(kind)).map(([point]) => point);
  return (options.length > 0 || valueAt(rest.path)) && html`<${Choice} ...${rest} options=${options} none=${t("None")} />`;
}

const Meter = ({ at }) => html`<${Instrument} path=${at("meter")} gives=${["volume", "flow"]} label=${t("Water meter")} />`;

const Gauges = ({ at }) => html`
  <${Instrument} path=${at("head")} gives=${["pressure"]} label=${t("Gauge at the start")} hint=${t("After the valve.")} />
  <${Instrument} path=${at("tail")} gives=${["pressure"]} label=${t("Gauge at the end")} />`;

// `zone` is the table whose figures stand in for those left out.
const Line = ({ at, zone = {} }) => html`
  <${Choice} path=${at("tape")} label=${t("Tape")} options=${namesAt("tapes")} none=${zone.tape ? t("As its zone") : t("Not given")} />
  <${Quantity} path=${at("length")} kind="length" label=${t("Length of a lateral")} placeholder=${zone.length} />
  <${Quantity} path=${at("fall")} kind="fall" label=${t("Fall from start to end")} placeholder=${zone.fall ?? "0"} hint=${t("Uphill is negative.")} />`;

const StationForm = ({ at }) => html`<div class="form">
  <${Meter} at=${at} />
  <${Instrument} path=${at("before_filter")} gives=${["pressure"]} label=${t("Gauge before the filter")} />
  <${Instrument} path=${at("after_filter")} gives=${["pressure"]} label=${t("Gauge after the filter")} />
</div>`;

const ZoneForm = ({ at }) => html`<div class="form">
    <${Choice} path=${at("station")} label=${t("Station")} options=${namesAt("stations")} none=${t("None")} />
    <${Line} at=${at} />
    <${Text} path=${at("laterals")} kind="number" label=${t("Number of laterals")} />
    <${Tick} path=${at("joined_tails")} label=${t("Ends joined by a flush pipe")} />
    <${Gauges} at=${at} />
    <${Meter} at=${at} />
    <${Instrument} path=${at("valve")} gives=${["state"]} label=${t("Valve, open or shut")} />
  </div>
  <${More}>
    <${Quantity} path=${at("water_every")} kind="days" label=${t("Watered at least every")} hint=${t("A longer wait is a missed irrigation.")} />
    <${Hours} path=${at("watering_hours")} label=${t("Watering hours")} hint=${t("Flow at other times raises an alert.")} />
    <${Quantity} path=${at("area")} kind="area" label=${t("Area")} />
    <${Quantity} path=${at("min_pressure")} kind="pressure" label=${t("Lowest sound pressure")} />
    <${Quantity} path=${at("max_pressure")} kind="pressure" label=${t("Highest sound pressure")} />
  <//>`;

const LateralForm = ({ at }) => html`<div class="form">
    ${namesAt("zones").length > 0 && html`<${Choice} path=${at("zone")} label=${t("Zone")} options=${namesAt("zones")} none=${t("None")} />`}
    <${Line} at=${at} zone=${valueAt(["zones", valueAt(at("zone")) ?? "main"])} />
    <${Gauges} at=${at} />
    <${Meter} at=${at} />
  </div>
  <${More}>
    <${Text} path=${at("installed")} kind="number" label=${t("Year laid")} />
    <${Text} path=${at("emitters")} kind="number" label=${t("Number of emitters")} hint=${t("Left out, the length over the spacing.")} />
  <//>`;

const design = (section) => (name) => {
  const line = store.state[section][name];
  return line?.design_flow_lph && t("should give {flow} at {pressure}", {
    flow: quantity(line.design_flow_lph, section === "zones" ? "main_flow" : "flow"), pressure: quantity(line.head_m, "pressure"),
  });
};

// A new zone is most often like the one before it.
function newZone() {
  const { station = namesAt("stations")[0], tape, length, fall, laterals, joined_tails } = valueAt(["zones", namesAt("zones").at(-1)]) ?? { tape: namesAt("tapes")[0] };
  return { station, tape, length, fall, laterals, joined_tails };
}

function newLateral() {
  const zone = namesAt("zones").at(-1);
  return { zone, tape: valueAt(["zones", zone, "tape"]) ? null : namesAt("tapes")[0] };
}

function Spreadsheet() {
  const [outcome, run] = useWork();
  const [decimal, setDecimal] = useState("");
  function upload({ target }) {
    const [file] = target.files;
    if (file) run(async () => {
      const { state, ...result } = await inTurn(`laterals?${new URLSearchParams({ name: file.name, ...(decimal && { decimal }) })}`, file).finally(() => (target.value = ""));
      adopt(state);
      return result;
    });
  }
  return html`<label>${t("Or bring laterals in from a spreadsheet")}<input type="file" onChange=${upload} /></label>
    <p class="soft">${t("CSV or Excel, with a row for each. Columns: lateral, zone, tape, length (m), fall (m) or slope (%).")}</p>
    <${Outcome} outcome=${outcome} />
    ${(decimal || outcome.error?.includes("--decimal")) && html`<label>${t("Decimal mark; then choose the file again")}
      <select value=${decimal} onChange=${({ target }) => setDecimal(target.value)}>
        <option value="" /><option value="point">1.5</option><option value="comma">1,5</option>
      </select></label>`}
    ${outcome.done && html`<${Remark} tone="good">${t("Laterals read: {count}", outcome.result)}<//>`}
    ${outcome.result?.warnings.map((text) => html`<${Remark} tone="warning">${text}<//>`)}`;
}

export const FieldPage = () => html`
  <p>${t("A farm with one meter at the pump needs a station and its zones. A drip line with its own gauges or meter is a lateral. You may have both.")}</p>
  <${Section} section="stations" title=${t("Stations")} Form=${StationForm} about=${t("A pump, its filter and the meter that its zones share.")}>
    <${Add} within=${["stations"]} taken=${subjects()} stem="pump" label=${t("Name of a new station")} button=${t("Add a station")} />
  <//>
  <${Section} section="zones" title=${t("Zones")} Form=${ZoneForm} summary=${design("zones")} about=${t("A valve, and all the laterals that it waters.")}>
    <${Add} within=${["zones"]} taken=${subjects()} stem="zone" keys=${newZone} label=${t("Name of a new zone")} button=${t("Add a zone")} />
  <//>
  <${Section} section="laterals" title=${t("Monitored laterals")} Form=${LateralForm} summary=${design("laterals")}
    about=${t("Only the drip lines that have instruments of their own, or that you test by hand.")}>
    <${Add} within=${["laterals"]} taken=${subjects()} stem="row" keys=${newLateral} label=${t("Name of a new lateral")} button=${t("Add a lateral")} />
    <${Spreadsheet} />
  <//>`;

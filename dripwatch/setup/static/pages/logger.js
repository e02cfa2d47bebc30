// A logger's file: read it, see how it was understood, then keep its results.

import { html, useState } from "../../static/vendor/htm-preact.min.js";
import { settings, t } from "../../static/format.js";
import { Remark } from "../fields.js";
import { Outcome } from "../items.js";
import { call, namesAt, useWork } from "../store.js";

const ROLES = { stations: ["meter", "before_filter", "after_filter"], zones: ["head", "tail", "meter", "valve"], laterals: ["head", "tail", "meter"] };
const subjects = () => Object.keys(ROLES).flatMap((section) => namesAt(section));
const given = (table) => Object.fromEntries(Object.entries(table).filter(([, value]) => value));

const Pick = ({ label, value = "", set, options }) => html`<label>${label}
  <select aria-label=${label} value=${value} onChange=${({ target }) => set(target.value)}>
    <option value="">${t("As the file shows")}</option>
    ${options.map(([key, text]) => html`<option value=${key}>${text}</option>`)}
  </select></label>`;

const Type = ({ label, value = "", set, placeholder }) => html`<label>${label}
  <input value=${value} placeholder=${placeholder} autocapitalize="none" onInput=${({ target }) => set(target.value)} /></label>`;

function Columns({ rows, columns, setColumns }) {
  const words = {
    time: t("Time"), date: t("Date"), lateral: t("Name of the lateral"), head: t("Gauge at the start"), tail: t("Gauge at the end"), meter: t("Water meter"),
    valve: t("Valve, open or shut"), before_filter: t("Gauge before the filter"), after_filter: t("Gauge after the filter"),
  };
  const own = Object.entries(ROLES).flatMap(([section, roles]) => namesAt(section).flatMap((name) => roles.map((role) => [`${name}.${role}`, `${name}: ${words[role]}`])));
  const options = [...["time", "date", "lateral", "head", "tail", "meter"].map((key) => [key, words[key]]), ...own];
  return Array.from({ length: Math.max(...rows.map((cells) => cells.length)) }, (_, index) => {
    const set = (keys) => setColumns({ ...columns, [index]: { ...columns[index], ...keys } });
    const { name, unit } = columns[index] ?? {};
    return html`<div class="point stack">
      <${Pick} label=${t("Column {number}", { number: index + 1 })} value=${name} set=${(name) => set({ name })} options=${options} />
      <p class="soft">${rows.map((cells) => cells[index]).filter(Boolean).join(" · ")}</p>
      ${/head|tail|meter|filter/.test(name?.split(".").at(-1) ?? "") && html`
        <${Type} label=${t("Unit of column {number}", { number: index + 1 })} value=${unit} set=${(unit) => set({ unit })} placeholder="kPa, psi, 0.1 L" />`}
    </div>`;
  });
}

function Settings({ how, setHow }) {
  const bound = (key) => ({ value: how[key], set: (value) => setHow({ ...how, [key]: value }) });
  return html`
    <${Pick} label=${t("The whole file is of")} ...${bound("subject")} options=${subjects().map((name) => [name, name])} />
    <${Pick} label=${t("Dates")} ...${bound("date_order")} options=${[["dmy", "31/12/2026"], ["mdy", "12/31/2026"], ["ymd", "2026/12/31"]]} />
    <${Pick} label=${t("Decimals")} ...${bound("decimal")} options=${[["point", "1.5"], ["comma", "1,5"]]} />
    <${Pick} label=${t("The meter gives")} ...${bound("meter_kind")}
      options=${[["total", t("A running total")], ["rate", t("A flow rate")], ["interval", t("The water since the last row")]]} />
    <${Pick} label=${t("Pressures")} ...${bound("pressure_kind")} options=${[["gauge", t("Read 0 in open air")], ["absolute", t("Absolute")]]} />
    <${Pick} label=${t("Times that go back")} ...${bound("backward_times")} options=${[["sort", t("Rows are out of order")], ["shift", t("The clock was reset")]]} />
    <${Type} label=${t("Time zone")} ...${bound("timezone")} placeholder=${t("As the farm")} />
    <${Type} label=${t("Worksheet")} ...${bound("worksheet")} />`;
}

export function LoggerFile() {
  const [file, setFile] = useState();
  const [how, setHow] = useState({});
  const [columns, setColumns] = useState({});
  const [found, setFound] = useState();
  const [outcome, run] = useWork();
  function answers() {
    const named = Object.entries(columns).filter(([, { name }]) => name);
    return JSON.stringify({
      ...given(how),
      columns: Object.fromEntries(named.map(([index, { name }]) => [name, `#${Number(index) + 1}`])),
      units: given(Object.fromEntries(named.map(([, { name, unit }]) => [name, unit]))),
    });
  }
  const read = (chosen, store = false) => chosen && !outcome.busy && run(async () => {
    const query = new URLSearchParams({ name: chosen.name, answers: answers(), store, language: settings.language });
    setFound({ ...(await call(`log?${query}`, chosen)), answers: query.get("answers") });
  });
  const isRead = found && !found.problem && !outcome.busy;
  return html`<section class="card">
    <h2>${t("A logger's file")}</h2>
    <label>${t("CSV, Excel or a logger's own export, with times and readings")}
      <input type="file" onChange=${({ target: { files: [chosen] } }) => (setFile(chosen), setFound(), read(chosen))} /></label>
    ${outcome.busy && html`<${Remark} tone="old">${t("Reading…")}<//>`}
    <${Outcome} outcome=${outcome} />
    ${found?.problem && html`<${Remark}>${found.problem}<//>`}
    ${isRead && html`
      <ul class="finds">${found.understood?.summary.map((line) => html`<li class="soft">${line}</li>`)}</ul>
      <p role="status">${t("Irrigations found: {irrigations}. Alerts: {count}.", { ...found, count: found.alerts.length })}</p>
      ${found.alerts.map((text) => html`<${Remark}>${text}<//>`)}
      ${found.warnings.map((text) => html`<${Remark} tone="warning">${text}<//>`)}`}
    ${file && html`<details open=${Boolean(found?.problem)}><summary>${t("Say how to read it")}</summary><div class="stack">
      <div class="form">${found && html`<${Columns} rows=${found.top_rows} columns=${columns} setColumns=${setColumns} />`}</div>
      <div class="form"><${Settings} how=${how} setHow=${setHow} /></div>
      <div class="row"><button onClick=${() => read(file)}>${t("Read it again")}</button></div>
    </div></details>`}
    ${isRead && found.stored && html`<${Remark} tone="good">${t("Kept. The dashboard shows it now.")}<//>`}
    ${isRead && !found.stored && found.answers === answers() && html`
      <div class="row"><button class="primary" onClick=${() => read(file, true)}>${t("Keep these results")}</button></div>`}
  </section>`;
}

// Language, units and the site's time zone.

export const settings = { language: "en", units: "metric", timezone: "UTC", words: {} };

// Metric, then US: the unit, how many of the API's units make one, and its decimals. "main" is for a zone or a station.
const UNITS = {
  pressure: [["m", 1, 2], ["psi", 0.70307, 1]],
  length: [["m", 1, 0], ["ft", 0.3048, 0]],
  flow: [["L/h", 1, 0], ["gph", 3.785412, 1]],
  main_flow: [["m³/h", 1000, 2], ["gpm", 227.12471, 1]],
  volume: [["L", 1, 0], ["gal", 3.785412, 0]],
  main_volume: [["m³", 1000, 1], ["gal", 3.785412, 0]],
  depth_mm: [["mm", 1, 1], ["in", 25.4, 2]],
  area: [["ha", 10000, 2], ["acre", 4046.8564, 2]],
};

export function t(text, values = {}) {
  const template = (settings.language === "zh" && settings.words[text]) || text;
  return template.replace(/\{(\w+)\}/g, (_, key) => values[key]);
}

const chosen = (kind) => UNITS[kind][settings.units === "us" ? 1 : 0];
export const unit = (kind) => chosen(kind)[0];
export const convert = (value, kind) => (value == null ? value : value / chosen(kind)[1]);
export const typed = (text, kind) => `${text} ${unit(kind).replace("³", "3")}`;

// Which kinds of quantity suit a lateral, a zone or a station.
export const sizeOf = (level) => (level === "lateral" ? { flow: "flow", volume: "volume" } : { flow: "main_flow", volume: "main_volume" });

export function number(value, decimals = 0) {
  if (value == null) return "–";
  return (+value.toFixed(decimals) || 0).toFixed(decimals).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
}

export function quantity(value, kind) {
  return value == null ? "–" : `${number(convert(value, kind), chosen(kind)[2])}\u00a0${unit(kind)}`;
}

export const percent = (value, decimals = 1) => (value == null ? "–" : `${number(value, decimals)}\u00a0%`);
export const share = (fraction) => percent(fraction == null ? null : 100 * fraction, 0);
export const facts = (parts) => parts.filter(Boolean).join(" · ");
export const seconds = (iso) => Date.parse(iso) / 1000;

let clock;
export function when(time) {
  if (time == null) return "–";
  if (typeof time === "string") return `${time.slice(0, 10)} ${time.slice(11, 16)}`; // the API gives the site's own time
  // Swedish writes dates as ISO 8601 does, which no reader mistakes.
  clock ??= new Intl.DateTimeFormat("sv", { timeZone: settings.timezone, dateStyle: "short", timeStyle: "short" });
  return clock.format(time);
}

export const day = (time) => when(time).slice(0, 10);

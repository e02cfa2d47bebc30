// Language, units and the site's time zone.

export const settings = { language: "en", units: "metric", timezone: "UTC", words: {} };

// Metric unit, US unit, inside units in one US unit, decimals (metric, US).
const UNITS = {
  pressure: ["m", "psi", 0.70307, 2, 1],
  length: ["m", "ft", 0.3048, 0, 0],
  flow: ["L/h", "gph", 3.785412, 0, 1],
  volume: ["L", "gal", 3.785412, 0, 0],
};

export function t(text, values = {}) {
  const template = (settings.language === "zh" && settings.words[text]) || text;
  return template.replace(/\{(\w+)\}/g, (_, key) => values[key]);
}

const isUs = () => settings.units === "us";
export const unit = (kind) => UNITS[kind][isUs() ? 1 : 0];
export const convert = (value, kind) => (value == null || !isUs() ? value : value / UNITS[kind][2]);

export function number(value, decimals = 0) {
  if (value == null) return "–";
  return (+value.toFixed(decimals) || 0).toFixed(decimals).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
}

export function quantity(value, kind) {
  return value == null ? "–" : `${number(convert(value, kind), UNITS[kind][isUs() ? 4 : 3])}\u00a0${unit(kind)}`;
}

export const percent = (value) => (value == null ? "–" : `${number(value, 1)}\u00a0%`);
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

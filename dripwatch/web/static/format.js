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

// Making a formatter costs far more than using one, and a large farm uses thousands.
const formatters = new Map();
function formatter(key, make) {
  if (!formatters.has(key)) formatters.set(key, make());
  return formatters.get(key);
}

export function number(value, decimals = 0) {
  if (value == null) return "–";
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return formatter(decimals, () => new Intl.NumberFormat("en", options)).format(+value.toFixed(decimals) || 0);
}

export function quantity(value, kind) {
  return value == null ? "–" : `${number(convert(value, kind), UNITS[kind][isUs() ? 4 : 3])}\u00a0${unit(kind)}`;
}

export const percent = (value) => (value == null ? "–" : `${number(value, 1)}\u00a0%`);
export const seconds = (iso) => Date.parse(iso) / 1000;

export function when(time) {
  if (time == null) return "–";
  const options = { timeZone: settings.timezone, dateStyle: "short", timeStyle: "short" };
  // Swedish writes dates as ISO 8601 does, which no reader mistakes.
  return formatter("when", () => new Intl.DateTimeFormat("sv", options)).format(new Date(time));
}

export const day = (time) => when(time).slice(0, 10);

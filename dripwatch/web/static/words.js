// Plain words for the API's codes and figures.

import { percent, quantity, settings, t, when } from "./format.js";

const VERDICT_TONES = { normal: "good", watch: "info", leak: "warning", clog: "warning", severe: "critical" };

export const kindName = (kind) => ({
  leak: t("Leak"), clog: t("Clog"), pinch: t("Pinch"), low_pressure: t("Low pressure"),
  high_pressure: t("High pressure"), no_flow: t("No flow"), unscheduled_flow: t("Unscheduled flow"),
  uniformity: t("Uneven"), sensor: t("Sensor fault"), offline: t("Offline"),
  filter: t("Dirty filter"), missed_irrigation: t("Missed irrigation"),
  normal: t("Normal"), watch: t("Watch"), severe: t("Severe clog"),
})[kind] ?? kind;

export const alertName = ({ kind, detail }) => (detail?.startsWith("setup_") ? t("Set-up fault") : kindName(kind));
export const levelName = (level) => ({ lateral: t("Lateral"), zone: t("Zone"), station: t("Pump station") })[level];
export const upkeepName = (kind) => ({ flush: t("Flush"), repair: t("Repair"), new_tape: t("New tape"), new_meter: t("New meter") })[kind];
export const verdictCondition = (verdict) => ({ tone: VERDICT_TONES[verdict], text: kindName(verdict) });

// Green needs the server's word that it is sound. One far from its design is worth watching even so.
export function condition({ standing, alert, reduction_pct: reduction, time, unwatched }) {
  if (standing === "suspect") return { tone: alert.severity, text: t("{fault} suspected", { fault: alertName(alert) }) };
  if (alert?.suspects?.length) return { tone: alert.severity, text: t("{fault} in a zone", { fault: alertName(alert) }) };
  if (standing === "faulty") return alert ? { tone: alert.severity, text: alertName(alert) } : { tone: "info", text: t("Not sound") };
  if (standing === "sound") return Math.abs(reduction) > settings.watchAbove ? verdictCondition("watch") : { tone: "good", text: t("Sound") };
  if (standing === "learning") return { tone: "old", text: t("Still learning") };
  if (standing === "silent") return { tone: "old", text: time ? t("Silent") : t("No readings") };
  return { tone: "old", text: unwatched === "no_instruments" ? t("No instruments") : t("Not being judged") };
}

export const marked = (amount, sources) => (amount !== "–" && sources.includes("apportioned") ? `≈\u00a0${amount}` : amount);
export const isRunning = (status) => Boolean(status) && !status.is_old && ["filling", "steady"].includes(status.phase);

export function doingNow(status, flowKind) {
  if (status.is_old) return status.time && t("Last read {time}", { time: when(status.time) });
  const flow = marked(quantity(status.flow_lph, flowKind), [status.volume_source]);
  if (isRunning(status)) return status.flow_lph ? t("Watering at {flow}", { flow }) : t("Watering");
  if (status.valve_open) return t("Valve open");
  return { resting: t("At rest"), draining: t("Draining") }[status.phase];
}

// The reduction rate, for a cell under "Against its design".
export function lessOrMore(reduction) {
  if (reduction == null) return "–";
  const amount = percent(Math.abs(reduction), 0);
  return Math.abs(reduction) < 0.5 ? t("the same") : reduction > 0 ? t("{amount} less", { amount }) : t("{amount} more", { amount });
}

// A small fault can lie within the verdict "normal", so that is said only of what is sound.
export function waterGiven({ reduction_pct: reduction, verdict, standing = "sound", judgement, unwatched }) {
  if (unwatched && unwatched !== "learning") return judgement === "sound" && standing !== "faulty" && t("Sound when last judged");
  if (reduction == null || !verdict) return null;
  if (verdict === "normal") return standing === "sound" && t("Gives about the water it should");
  const amount = percent(Math.abs(reduction), 0);
  return reduction > 0 ? t("Gives {amount} less water than it should", { amount }) : t("Takes {amount} more water than its design", { amount });
}

// How water that no meter of its own counted is known. `sources` are the API's codes.
export const waterMarks = (sources) => [
  ["apportioned", t("apportioned")], ["rate", t("from a flow rate")], ["unconfirmed", t("unconfirmed")],
].filter(([source]) => sources.includes(source)).map(([, mark]) => mark);

export const sourcesOf = (water) => Object.keys(water?.by_source ?? {}).filter((source) => water.by_source[source] > 0);

export function zoneWater(litres, depth, sources) {
  if (litres == null) return "–";
  const amount = quantity(litres, "main_volume") + (depth == null ? "" : ` (${quantity(depth, "depth_mm")})`);
  return marked(amount, sources);
}

export const apportionedNote = () => t("≈ Apportioned: zones that ran together share one meter, so each one's part is an estimate.");

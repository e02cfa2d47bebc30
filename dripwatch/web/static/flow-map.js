// The farm drawn as the water flows: pump, filter, meter, zones, and the laterals that have instruments.

import { html } from "./vendor/htm-preact.min.js";
import { query, useLive } from "./data.js";
import { facts, number, percent, quantity, share, t } from "./format.js";
import { Badge, Figures, Link, listed, pageOf } from "./parts.js";
import { alertName, apportionedNote, condition, doingNow, isRunning, sourcesOf, waterGiven, waterMarks, zoneWater } from "./words.js";

const ICONS = {
  pump: "M12 4a8 8 0 1 0 0 16 8 8 0 0 0 0-16M9 8l8 4-8 4z",
  filter: "M12 2l10 10-10 10L2 12zM12 5v3m0 2.5v3m0 2.5v3",
  meter: "M12 4a8 8 0 1 0 0 16 8 8 0 0 0 0-16M12 13l4-5M8 16h8",
  valve: "M3 6v12L21 6v12z",
};
const Icon = ({ name }) => html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d=${ICONS[name]} /></svg>`;
const SUMS_EVERY_MS = 20000;

// How each zone's water is known, today and this season. The sums are slow on a large farm, so they are asked for seldom.
export function useWaterSources(site, days) {
  const limit = Math.min(5000, site.stations.length + site.zones.length); // laterals come last
  const isWanted = days && site.zones.some((zone) => zone.is_watched);
  const useSince = (day) => useLive(isWanted && `water?${query({ first_day: day, limit })}`, SUMS_EVERY_MS);
  const today = useSince(days?.latest), season = useSince(days?.season_start);
  const known = (totals, status) => sourcesOf(totals?.find((water) => water.subject === status.zone));
  return (status) => ({
    today: [...known(today, status), status.day_volume_l && status.volume_source], season: [...known(season, status), status.volume_source],
  });
}

function Line({ line, length, longest }) {
  const state = condition(line), position = line.alert?.position_m;
  return html`<a class="lateral ${state.tone}" href=${pageOf("lateral", line.lateral)}>
    <div class="row spread"><b>${line.lateral}</b><${Badge} ...${state} /></div>
    <div class="line" style=${{ width: `${(100 * length) / longest}%` }}>
      ${position != null && html`<span class="spot" aria-hidden="true" style=${{ left: `${(100 * position) / length}%` }}>!</span>`}
    </div>
    <span class="soft">${facts([doingNow(line, "flow"), waterGiven(line)])}</span>
  </a>`;
}

export function Lines({ lines, site }) {
  const lengths = lines.map((line) => site.design.lateral.get(line.lateral)?.length_m ?? 1), longest = Math.max(...lengths);
  return lines.length > 0 && html`<div class="lines">
    ${lines.map((line, index) => html`<${Line} key=${line.lateral} line=${line} length=${lengths[index]} longest=${longest} />`)}
  </div>`;
}

export function zoneBadge({ status, alert }) {
  if (status) return html`<${Badge} ...${condition(status)} />`;
  return alert && html`<${Badge} tone=${alert.severity} text=${alertName(alert)} />`;
}

export function zoneWaterFigures({ status, laterals }, sourcesFor) {
  if (!status) {
    const used = laterals.map((line) => line.season_volume_l).filter((litres) => litres != null);
    return [used.length > 0 && [t("These laterals, this season"), quantity(used.reduce((sum, litres) => sum + litres), "volume")]];
  }
  const { today, season } = sourcesFor(status), marks = waterMarks(season).join(t(", "));
  return [
    !status.is_old && status.day_volume_l != null && [t("Today"), zoneWater(status.day_volume_l, status.day_depth_mm, today)],
    [marks ? t("This season, some {marks}", { marks }) : t("This season"), zoneWater(status.season_volume_l, status.season_depth_mm, season)],
  ];
}

export const evennessFigures = ({ uniformity: live, survey }) => [
  live?.measured_cu != null && [t("Evenness between laterals"), share(live.measured_cu)],
  survey?.cu != null && [t("Evenness in the last survey"), share(survey.cu)],
  live?.yield_loss_pct != null && [t("Yield lost (modelled)"), percent(live.yield_loss_pct)],
  live?.money_lost != null && [t("Money lost (modelled)"), `${number(live.money_lost)} ${live.currency ?? ""}`],
];

const pipeState = (status) => (!status || status.is_old ? "unknown" : isRunning(status) ? "running" : "still");

// `lines` are those of its laterals to draw now.
export function Zone({ zone, lines, site, sourcesFor }) {
  const { status } = zone;
  return html`<section class="card zone ${pipeState(status)}">
    <div class="stack">
      <div class="row spread">
        <h3>${status && html`<${Icon} name="valve" />`}<${Link} level="zone" name=${zone.zone} /></h3>${zoneBadge(zone)}
      </div>
      ${status && html`<p class="now">${facts([doingNow(status, "main_flow"), waterGiven(status)])}</p>`}
      <${Figures} items=${[...zoneWaterFigures(zone, sourcesFor), ...evennessFigures(zone)]} />
    </div>
    <${Lines} lines=${lines} site=${site} />
  </section>`;
}

const READ_INTO = {
  head: "head_m", tail: "tail_m", valve: "valve_open", meter: "season_volume_l", before_filter: "before_filter_m", after_filter: "after_filter_m",
};

// A logger's instruments are not in the site file, and show only by their readings.
export const fitted = (design, status) => (role) => design.instruments.includes(role) || status?.[READ_INTO[role]] != null;

export function Headworks({ status, design }) {
  const live = (value, kind) => quantity(status.is_old ? null : value, kind), has = fitted(design, status);
  const running = isRunning(status), loss = running && status.filter_loss_m != null;
  const filter = loss ? t("Loses {pressure}", { pressure: live(status.filter_loss_m, "pressure") })
    : has("after_filter") && t("{pressure} after it", { pressure: live(status.after_filter_m, "pressure") });
  const stages = [
    ["pump", t("Pump"), status.is_old || status.phase === "unknown" ? t("Not known") : running ? t("Running") : t("At rest"),
      has("before_filter") && live(status.before_filter_m, "pressure")],
    ["filter", t("Filter"), filter || t("No gauges"),
      loss && status.clean_filter_loss_m != null && t("{pressure} when clean", { pressure: live(status.clean_filter_loss_m, "pressure") })],
    ["meter", t("Meter"), has("meter") ? live(status.flow_lph, "main_flow") : t("None")],
  ];
  return html`<ol class="headworks ${pipeState(status)}">${stages.map(([icon, label, value, note]) => html`
    <li><${Icon} name=${icon} /><span class="soft">${label}</span><b>${value}</b>${note && html`<span class="soft">${note}</span>`}</li>`)}
  </ol>`;
}

export function StationFigures({ status }) {
  const volume = (litres) => quantity(litres, "main_volume"), running = status.running_zones;
  return html`<${Figures} items=${[
    !status.is_old && [t("Watering now"), running.length ? listed(running.map((name) => html`<${Link} level="zone" name=${name} />`)) : t("No zone")],
    status.is_old && status.time && [t("Readings"), doingNow(status)],
    !status.is_old && status.day_volume_l != null && [t("Today"), volume(status.day_volume_l)],
    status.season_volume_l != null && [t("This season"), volume(status.season_volume_l)],
    !status.is_old && status.day_unexplained_l != null && [t("Unexplained today"), volume(status.day_unexplained_l)],
    status.season_unexplained_l != null && [t("Unexplained this season"), volume(status.season_unexplained_l)],
  ]} />`;
}

// The main, with each zone on a branch of it. `drawn` are [zone, the laterals to draw].
export function Main({ status, drawn, site, sourcesFor }) {
  const isApportioned = drawn.some(([zone]) => zone.status && sourcesFor(zone.status).season.includes("apportioned"));
  return html`
    <div class="main ${pipeState(status)}">${drawn.map(([zone, lines]) => html`
      <${Zone} key=${zone.zone} zone=${zone} lines=${lines} site=${site} sourcesFor=${sourcesFor} />`)}
    </div>
    ${isApportioned && html`<p class="soft footnote">${apportionedNote()}</p>`}`;
}

export const Station = ({ status, site, ...main }) => html`<div class="station">
  <section class="card">
    <div class="row spread">
      <h2><${Link} level="station" name=${status.station} /> <span class="soft">${t("Pump station")}</span></h2>
      <${Badge} ...${condition(status)} />
    </div>
    <div class="columns"><${Headworks} status=${status} design=${site.design.station.get(status.station)} /><${StationFigures} status=${status} /></div>
  </section>
  <${Main} status=${status} site=${site} ...${main} />
</div>`;

// The page of a lateral, of a zone and of a station.

import { html } from "../vendor/htm-preact.min.js";
import { AlertCard } from "../alert-card.js";
import { styled, useLive } from "../data.js";
import { evennessFigures, fitted, Headworks, Lines, Main, StationFigures, useWaterSources, zoneBadge, zoneWaterFigures } from "../flow-map.js";
import { facts, percent, quantity, sizeOf, t, when } from "../format.js";
import { Badge, Figures, Link } from "../parts.js";
import { Terms, uniformityTerms } from "../terms.js";
import { Unwatched } from "../unwatched.js";
import { apportionedNote, condition, doingNow, levelName, waterGiven } from "../words.js";
import { Record, usePast } from "./record.js";

function Pipe({ length, alerts }) {
  const at = (metres) => `${(100 * metres) / length}%`;
  const places = alerts.filter((alert) => alert.position_m != null && alert.position_range_m);
  return html`
    ${places.map(({ severity, position_m, position_range_m: [low, high] }) => html`<p class="dig ${severity}">
      ${t("Dig {position} from the start, between {low} and {high}", {
        position: quantity(position_m, "length"), low: quantity(low, "length"), high: quantity(high, "length"),
      })}</p>`)}
    <div class="pipe" aria-hidden="true">
      <div class="tube"></div>
      ${places.map(({ severity, position_m, position_range_m: [low, high] }) => html`
        <div class="range ${severity}" style=${{ left: at(low), width: at(high - low) }}></div>
        <div class="pin ${severity}" style=${{ left: at(position_m) }}>▼</div>`)}
      ${[0, 0.25, 0.5, 0.75, 1].map((share) => html`<span class="tick" style=${{ left: at(share * length) }}>
        ${quantity(share * length, "length")}<br />${{ 0: t("Start"), 1: t("End") }[share]}
      </span>`)}
    </div>`;
}

const Heading = ({ level, name, badge, within, about, status }) => html`
  <div class="row spread"><h1>${name} <span class="soft">${levelName(level)}</span></h1>${badge}</div>
  <p class="soft">
    ${within?.name && html`${levelName(within.level)} <${Link} ...${within} /> · `}
    ${facts([...about, status && (status.judged_at ? t("Last judged {time}", { time: when(status.judged_at) }) : t("Not judged yet"))])}
  </p>`;

function lineTerms({ measurement, reduction_pct: reduction }, level) {
  const flow = (key) => quantity(measurement?.[key], sizeOf(level).flow);
  return [
    ["reduction", percent(reduction)], ["theoretical", flow("theoretical_lph")], ["baseline", flow("baseline_lph")],
    level === "lateral" && ["timed", flow("flow_timed_lph")], ["cumulative", flow("flow_cumulative_lph")], ["ends"],
  ];
}

const live = (status, key, kind) => quantity(status.is_old ? null : status[key], kind);
const Now = ({ status, level }) => html`<p class="now">${facts([doingNow(status, sizeOf(level).flow), waterGiven(status)])}</p>`;

const LateralTop = ({ name, design, page: { status, alerts } }) => html`
  <${Heading} level="lateral" name=${name} status=${status} badge=${html`<${Badge} ...${condition(status)} />`}
    within=${{ level: "zone", name: design.zone }} about=${[`${t("Tape")} ${design.tape}`]} />
  <${Now} status=${status} level="lateral" />
  <${Pipe} length=${design.length_m} alerts=${alerts} />
  <${Figures} items=${[
    [t("Pressure at the start"), live(status, "head_m", "pressure")], [t("Pressure at the end"), live(status, "tail_m", "pressure")],
    [t("Water today"), live(status, "day_volume_l", "volume")], [t("Water this season"), quantity(status.season_volume_l, "volume")],
  ]} />
  <${Terms} items=${lineTerms(status, "lateral")} />`;

function ZoneTop({ name, design, page: { status, alerts, zones: [zone] }, sourcesFor }) {
  const has = fitted(design, status), placed = alerts.filter((alert) => !alert.lateral && alert.position_m != null);
  const about = [
    design.laterals && t("{count} laterals", { count: design.laterals }), design.length_m && t("{length} long", { length: quantity(design.length_m, "length") }),
    design.joined_tails && t("ends joined"), design.area_m2 && quantity(design.area_m2, "area"), !status && t("Watched through its laterals"),
  ];
  const terms = [...(status ? lineTerms(status, "zone") : []), status && design.area_m2 && ["depth"], ...uniformityTerms(zone)].filter(Boolean);
  return html`
    <${Heading} level="zone" name=${name} status=${status} badge=${zoneBadge(zone)} within=${{ level: "station", name: design.station }} about=${about} />
    ${status && html`<${Now} status=${status} level="zone" />`}
    ${design.length_m && placed.length > 0 && html`<${Pipe} length=${design.length_m} alerts=${placed} />`}
    <${Figures} items=${[
      status && has("valve") && [t("Valve"), status.is_old || status.valve_open == null ? "–" : status.valve_open ? t("Open") : t("Shut")],
      status && has("head") && [t("Pressure at the start"), live(status, "head_m", "pressure")],
      status && has("tail") && [t("Pressure at the end"), live(status, "tail_m", "pressure")],
      ...zoneWaterFigures(zone, sourcesFor), ...evennessFigures(zone),
    ]} />
    ${status && sourcesFor(status).season.includes("apportioned") && html`<p class="soft">${apportionedNote()}</p>`}
    ${terms.length > 0 && html`<${Terms} items=${terms} />`}`;
}

const StationTop = ({ name, design, page: { status } }) => html`
  <${Heading} level="station" name=${name} status=${status} badge=${html`<${Badge} ...${condition(status)} />`} about=${[]} />
  <div class="columns"><${Headworks} status=${status} design=${design} /><${StationFigures} status=${status} /></div>
  <${Terms} items=${[["filter", live(status, "filter_loss_m", "pressure")], ["unexplained", quantity(status.season_unexplained_l, "main_volume")]]} />`;

function Downstream({ level, page, site, sourcesFor }) {
  if (level === "station") {
    return page.zones.length > 0 && html`<h2>${t("Zones")}</h2>
      <div><${Main} status=${page.status} drawn=${page.zones.map((zone) => [zone, []])} site=${site} sourcesFor=${sourcesFor} /></div>`;
  }
  const lines = page.zones[0]?.laterals ?? [];
  return lines.length > 0 && html`<section class="card"><h2>${t("Laterals with instruments")}</h2><${Lines} lines=${lines} site=${site} /></section>`;
}

function Known({ level, Top, site, name, design }) {
  const page = useLive(`farm/subject?${styled({ level, name })}`);
  const sourcesFor = useWaterSources(site, level !== "lateral" && page?.days);
  const past = usePast(name, design);
  return page && html`
    <section class="card"><${Top} name=${name} design=${design} page=${page} sourcesFor=${sourcesFor} /></section>
    ${page.alerts.map((alert) => html`<${AlertCard} key=${alert.id} alert=${alert} site=${site} />`)}
    <${Unwatched} causes=${page.unwatched} isAlone />
    <${Downstream} level=${level} page=${page} site=${site} sourcesFor=${sourcesFor} />
    ${page.status && html`<${Record} level=${level} name=${name} status=${page.status} site=${site} ...${past} />`}`;
}

const pageFor = (level, Top) => function SubjectPage({ site, name }) {
  const design = site.design[level].get(name);
  return design ? html`<${Known} level=${level} Top=${Top} site=${site} name=${name} design=${design} />`
    : html`<p class="banner old">${t("The site has nothing called {name}.", { name })}</p>`;
};

export const LateralPage = pageFor("lateral", LateralTop);
export const ZonePage = pageFor("zone", ZoneTop);
export const StationPage = pageFor("station", StationTop);

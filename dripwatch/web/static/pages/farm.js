import { html, useEffect, useRef, useState } from "../vendor/htm-preact.min.js";
import { AlertCard } from "../alert-card.js";
import { styled, useLive } from "../data.js";
import { Station, useWaterSources, Zone } from "../flow-map.js";
import { facts, t } from "../format.js";
import { Unwatched } from "../unwatched.js";
import { isRunning } from "../words.js";
import { DemoControls } from "./demo.js";

const ALERTS_SHOWN = 3;
const LINES_AT_FIRST = 150;
const ZONES_NAMED = 8;

// Green is kept for a farm of which every part was judged lately, and is sound.
function headline(farm, connected) {
  const { sound = 0, ...others } = farm.standings, notSound = Object.keys(others).length > 0;
  const worst = ["critical", "warning", "info"].find((severity) => farm.alerts.some((alert) => alert.severity === severity));
  if (worst) return [worst, farm.open_alerts === 1 ? t("1 thing needs attention") : t("{count} things need attention", { count: farm.open_alerts })];
  if (!connected || farm.open_alerts == null) return ["old", t("How the farm stands is not known")];
  if (!sound && !notSound) return ["old", t("There is nothing to watch yet")];
  if (!sound && !others.faulty) return ["old", t("Nothing is being judged at present")];
  if (notSound) return ["old", t("No alerts, but not everything is known to be sound")];
  if (farm.unwatched.some((cause) => !cause.expected)) return ["old", t("No alerts, but Dripwatch itself needs attention")];
  return ["good", t("Everything is sound")];
}

function wateringNow(farm) {
  const zones = farm.zones.map((zone) => zone.status).filter(Boolean), lines = farm.zones.flatMap((zone) => zone.laterals);
  const running = zones.filter(isRunning).map((status) => status.zone), isFresh = (status) => !status.is_old;
  if (running.length > ZONES_NAMED) return t("{count} of {all} zones are watering now.", { count: running.length, all: zones.length });
  if (running.length) return t("Watering now: {zones}.", { zones: running.join(t(", ")) });
  if (lines.some(isRunning)) return t("{count} of {all} laterals are watering now.", { count: lines.filter(isRunning).length, all: lines.length });
  return zones.length + lines.length > 0 && zones.every(isFresh) && lines.every(isFresh) && t("Nothing is watering now.");
}

function Summary({ farm, connected }) {
  const [tone, text] = headline(farm, connected), { standings } = farm;
  const tally = Object.entries({
    sound: t("{count} sound", { count: standings.sound }), faulty: t("{count} with a fault", { count: standings.faulty }),
    suspect: t("{count} suspect", { count: standings.suspect }), learning: t("{count} still learning", { count: standings.learning }),
    silent: t("{count} silent", { count: standings.silent }), unjudged: t("{count} not being judged", { count: standings.unjudged }),
  }).map(([standing, words]) => standings[standing] && words.replaceAll(" ", "\u00a0"));
  return html`<section class="banner summary ${tone}">
    <h1 aria-live="polite">${text}</h1>
    ${connected && html`<p>${facts(tally)}</p><p>${wateringNow(farm)}</p>`}
  </section>`;
}

// A large farm's laterals are drawn as it is scrolled to. Faults are all at the top of the page anyway.
function FlowMap({ farm, site }) {
  const [shown, setShown] = useState(LINES_AT_FIRST);
  const end = useRef(), sourcesFor = useWaterSources(site, farm.days);
  useEffect(() => {
    const watcher = new IntersectionObserver(([seen]) => seen.isIntersecting && setShown(2 * shown), { rootMargin: "1500px" });
    if (shown < site.laterals.length) watcher.observe(end.current);
    return () => watcher.disconnect();
  }, [shown]);
  let room = shown;
  const drawnOf = (station) => farm.zones.filter((zone) => zone.station === station).flatMap((zone) => {
    if (room < 0) return [];
    const lines = zone.laterals.slice(0, room);
    room -= zone.laterals.length;
    return lines.length || !zone.laterals.length ? [[zone, lines]] : [];
  });
  const common = { site, sourcesFor };
  return html`<div class="flow-map">
    ${farm.stations.map((status) => room >= 0 && html`<${Station} key=${status.station} status=${status} drawn=${drawnOf(status.station)} ...${common} />`)}
    <div class="columns">${drawnOf(null).map(([zone, lines]) => html`<${Zone} key=${zone.zone} zone=${zone} lines=${lines} ...${common} />`)}</div>
    <div ref=${end}></div>
  </div>`;
}

export function FarmPage({ site, connected }) {
  const farm = useLive(`farm?${styled()}`);
  if (!farm) return null;
  const isEmpty = !site.zones.length && !site.stations.length;
  return html`
    <${Summary} farm=${farm} connected=${connected} />
    ${isEmpty && (site.has_setup ? html`<a class="button" href="setup/">${t("Describe your zones and laterals")}</a>`
      : html`<p>${t("Add zones or laterals to the site file, or run dripwatch setup.")}</p>`)}
    ${site.is_demo && html`<${DemoControls} site=${site} />`}
    ${farm.alerts.slice(0, ALERTS_SHOWN).map((alert) => html`<${AlertCard} key=${alert.id} alert=${alert} site=${site} />`)}
    ${farm.open_alerts > ALERTS_SHOWN && html`<a class="button" href="#/alerts">${t("See all {count} alerts", { count: farm.open_alerts })}</a>`}
    <${Unwatched} causes=${farm.unwatched} />
    <${FlowMap} farm=${farm} site=${site} />`;
}

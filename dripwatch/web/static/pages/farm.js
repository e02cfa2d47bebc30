import { html, useEffect, useRef, useState } from "../vendor/htm-preact.min.js";
import { post, styled, useLive } from "../data.js";
import { number, percent, quantity, t, when } from "../format.js";
import { AlertCard, Badge, condition, Figures, lateralLink, phaseName, useAction } from "../parts.js";

const ALERTS_SHOWN = 3;
const LINES_AT_FIRST = 150;

function Summary({ farm, connected }) {
  const lines = farm.zones.flatMap((zone) => zone.laterals);
  const old = connected ? lines.filter((line) => line.is_old).length : lines.length;
  const worst = ["critical", "warning", "info"].find((severity) => farm.alerts.some((alert) => alert.severity === severity));
  let headline = t("Nothing is wrong");
  if (worst) headline = farm.open_alerts === 1 ? t("1 thing needs attention") : t("{count} things need attention", { count: farm.open_alerts });
  else if (old || !lines.length) headline = t("No alerts, but the data is old");
  const watering = lines.filter((line) => !line.is_old && ["filling", "steady"].includes(line.phase)).length;
  return html`<section class="banner ${worst || (old || !lines.length ? "old" : "good")}">
    <h1>${headline}</h1>
    <p>${old
      ? t("{count} of {all} laterals have no fresh readings.", { count: old, all: lines.length })
      : t("{count} of {all} laterals are watering now.", { count: watering, all: lines.length })}</p>
  </section>`;
}

function Line({ line, length, longest }) {
  const state = condition(line, line.alert), position = line.alert?.position_m;
  const now = line.phase === "steady" && line.flow_lph != null ? quantity(line.flow_lph, "flow") : phaseName(line.phase);
  const facts = [
    line.is_old ? line.time && t("Last read {time}", { time: when(line.time) }) : now,
    line.reduction_pct != null && `${t("Reduction")} ${percent(line.reduction_pct)}`,
    line.season_volume_l != null && t("{volume} used", { volume: quantity(line.season_volume_l, "volume") }),
  ];
  return html`<a class="lateral ${state.tone}" href=${lateralLink(line.lateral)}>
    <div class="row spread"><b>${line.lateral}</b><${Badge} ...${state} /></div>
    <div class="line" style=${{ width: `${(100 * length) / longest}%` }}>
      ${position != null && html`<span class="spot" style=${{ left: `${(100 * position) / length}%` }}>!</span>`}
    </div>
    <span class="soft">${facts.filter(Boolean).join(" · ")}</span>
  </a>`;
}

function Zone({ zone, lines, site, longest }) {
  const live = zone.uniformity, used = zone.laterals.map((line) => line.season_volume_l).filter((litres) => litres != null);
  return html`<section class="card">
    <h2>${zone.zone}</h2>
    <${Figures} items=${[
      [t("Water this season"), quantity(used.length ? used.reduce((sum, litres) => sum + litres) : null, "volume")],
      live?.measured_cu != null && [`${t("Uniformity")} (${t("measured")})`, number(live.measured_cu, 2)],
      live?.modelled_ur != null && [`UR (${t("modelled")})`, number(live.modelled_ur, 2)],
      zone.survey && [`Cu (${t("surveyed")})`, number(zone.survey.cu, 2)],
      live?.yield_loss_pct != null && [`${t("Yield lost")} (${t("modelled")})`, percent(live.yield_loss_pct)],
      live?.money_lost != null && [`${t("Money lost")} (${t("modelled")})`, `${number(live.money_lost)} ${live.currency ?? ""}`],
    ]} />
    ${lines.map((line) => html`
      <${Line} key=${line.lateral} line=${line} length=${site.byName.get(line.lateral)?.length_m ?? longest} longest=${longest} />`)}
  </section>`;
}

function DemoControls({ site }) {
  const [lateral, setLateral] = useState(site.laterals.at(-1).lateral);
  const [run, outcome] = useAction();
  const faults = { leak: t("Cause a leak"), clog: t("Cause a clog"), dead_sensor: t("Kill a sensor"), mend: t("Mend it") };
  return html`<section class="card demo">
    <p class="soft">${t("This farm is simulated. Break something, and watch it be found in about two minutes.")}</p>
    <div class="row">
      <select aria-label=${t("Lateral")} value=${lateral} onChange=${(event) => setLateral(event.target.value)}>
        ${site.laterals.map((line) => html`<option value=${line.lateral}>${line.lateral}</option>`)}
      </select>
      ${Object.entries(faults).map(([fault, label]) => html`
        <button onClick=${() => run(() => post("demo/faults", { lateral, fault }), t("Done."))}>${label}</button>`)}
    </div>
    ${outcome}
  </section>`;
}

// A large farm is drawn as it is scrolled to. Faults are all at the top of the page anyway.
function Zones({ zones, site }) {
  const [shown, setShown] = useState(LINES_AT_FIRST);
  const end = useRef();
  useEffect(() => {
    const watcher = new IntersectionObserver(([seen]) => seen.isIntersecting && setShown(2 * shown), { rootMargin: "1500px" });
    if (shown < site.laterals.length) watcher.observe(end.current);
    return () => watcher.disconnect();
  }, [shown]);
  const longest = site.laterals.reduce((most, line) => Math.max(most, line.length_m), 0);
  let room = shown;
  const drawn = zones.map((zone) => {
    const lines = zone.laterals.slice(0, Math.max(0, room));
    room -= lines.length;
    return lines.length > 0 && html`<${Zone} key=${zone.zone} zone=${zone} lines=${lines} site=${site} longest=${longest} />`;
  });
  return html`<div><div class="columns">${drawn}</div><div ref=${end}></div></div>`;
}

export function FarmPage({ site, connected }) {
  const farm = useLive(`farm?${styled()}`);
  if (!farm) return null;
  return html`
    <${Summary} farm=${farm} connected=${connected} />
    ${farm.alerts.slice(0, ALERTS_SHOWN).map((alert) => html`<${AlertCard} key=${alert.id} alert=${alert} />`)}
    ${farm.open_alerts > ALERTS_SHOWN && html`<a class="button" href="#/alerts">${t("See all {count} alerts", { count: farm.open_alerts })}</a>`}
    <${Zones} zones=${farm.zones} site=${site} />
    ${site.is_demo && html`<${DemoControls} site=${site} />`}`;
}

import { html, useState } from "../vendor/htm-preact.min.js";
import { Chart } from "../chart.js";
import { query, styled, useLive } from "../data.js";
import { convert, day, number, percent, quantity, seconds, t, unit, when } from "../format.js";
import { AlertCard, Badge, condition, Figures, phaseName, Table, UpkeepButtons, useAction } from "../parts.js";

const SLOWLY = 3000;

function Pipe({ length, alerts }) {
  const at = (metres) => `${(100 * metres) / length}%`;
  const places = alerts.filter((alert) => alert.position_m != null);
  return html`
    ${places.map(({ severity, position_m, position_range_m: [low, high] }) => html`<p class="dig ${severity}">
      ${t("Dig {position} from the head, between {low} and {high}", {
        position: quantity(position_m, "length"), low: quantity(low, "length"), high: quantity(high, "length"),
      })}</p>`)}
    <div class="pipe" aria-hidden="true">
      <div class="tube"></div>
      ${places.map(({ severity, position_m, position_range_m: [low, high] }) => html`
        <div class="range ${severity}" style=${{ left: at(low), width: at(high - low) }}></div>
        <div class="pin ${severity}" style=${{ left: at(position_m) }}>▼</div>`)}
      ${[0, 0.25, 0.5, 0.75, 1].map((share) => html`
        <span class="tick" style=${{ left: at(share * length) }}>${share ? quantity(share * length, "length") : t("Head")}</span>`)}
    </div>`;
}

// The chosen span is remembered, so that laterals can be compared over the same one.
function ReadingCharts({ name, status, runs }) {
  const [days, setDays] = useState(Number(localStorage.getItem("days")) || 0);
  const end = Math.ceil(seconds(status.measurement?.time) / 3600 || 0) * 3600;
  const lastStart = seconds(status.irrigation_started_at ?? runs[0]?.start) || end - 86400;
  const chart = useLive(`chart?${query({ lateral: name, start: Math.max(0, days ? end - days * 86400 : lastStart) })}`, SLOWLY);
  const line = (key, kind, label, colour, dash) => ({ label, colour, dash, values: chart[key].map((value) => convert(value, kind)) });
  const spans = [[0, t("Latest irrigation")], [7, t("Week")], [365, t("Season")]];
  return chart && html`
    <div class="row">${spans.map(([span, label]) => html`
      <button aria-pressed=${String(span === days)} onClick=${() => (localStorage.setItem("days", span), setDays(span))}>${label}</button>`)}
    </div>
    <div class="columns">
      <${Chart} title="${t("Pressure")} (${unit("pressure")})" times=${chart.unix_time} decimals=${2} series=${[
        line("head_m", "pressure", t("Head"), "#1668a8"),
        line("tail_m", "pressure", t("Tail"), "#ad4e00", [6, 4]),
      ]} />
      <${Chart} title="${t("Flow")} (${unit("flow")})" times=${chart.unix_time} series=${[
        line("flow_timed_lph", "flow", t("2 L timing"), "#1668a8"),
        line("flow_cumulative_lph", "flow", t("Cumulative"), "#1d7038", [2, 3]),
        line("theoretical_lph", "flow", t("Theoretical"), "#55625a", [8, 4]),
      ]} />
    </div>`;
}

function Ageing({ ageing, limits }) {
  const values = (byHand) => ageing.rates.map((rate) => (rate.by_hand === byHand ? rate.reduction_pct : null));
  const workName = (kind) => (kind === "flush" ? t("flush") : t("repair"));
  const { watch_above: watch, clog_above: clog, severe_above: severe } = limits;
  return html`<${Chart}
    title="${t("Reduction")} (%)" times=${ageing.rates.map((rate) => seconds(rate.time))} atLeast=${[0, severe + 4]}
    series=${[
      { label: t("Irrigations"), colour: "#1668a8", values: values(false) },
      { label: t("Field test"), colour: "#6b2f9e", values: values(true), dots: true },
    ]}
    bands=${[[watch, clog, "#f6e27a55"], [clog, severe, "#f0a04b55"], [severe, 1000, "#dc505044"]]}
    marks=${ageing.upkeep.map((work) => [seconds(work.time), workName(work.kind)])}>
    ${ageing.passes_at && html`<p>${t("At this rate it passes {limit} % about {date} (from {earliest} to {latest}).", {
      limit: ageing.limit_pct, date: day(ageing.passes_at), earliest: day(ageing.earliest_at), latest: day(ageing.latest_at),
    })}</p>`}
    <p class="soft">${t("To flush it, let at least {flow} out of the open end.", { flow: quantity(ageing.flushing_lph, "flow") })}</p>
    ${ageing.upkeep.length > 0 && html`<${Table} headers=${[t("Flushes and repairs"), "", t("Before"), t("After"), ""]} rows=${
      ageing.upkeep.map((work) => [day(work.time), workName(work.kind), percent(work.before_pct), percent(work.after_pct), work.note])} />`}
  <//>`;
}

function Baseline({ status, site }) {
  const [run, outcome] = useAction();
  const { baseline, measurement } = status;
  return html`<section class="card">
    <h2>${t("Baseline")}</h2>
    <p class="soft">${baseline
      ? t("How this line ran when it was sound. Fixed on {date}.", { date: day(baseline.learned_at) })
      : t("Learning: {count} of {all} irrigations. Until then it is held to its design.", { count: status.baseline_progress, all: site.baseline_irrigations })}</p>
    <${Figures} items=${[
      [t("Design flow"), quantity(measurement?.theoretical_lph, "flow")],
      [t("Baseline flow"), quantity(measurement?.baseline_lph, "flow")],
      [t("Measured flow"), quantity(measurement?.flow_lph, "flow")],
      baseline && [t("Emitter factor"), number(baseline.emitter_factor, 3)],
      baseline && [t("Friction factor"), number(baseline.friction_factor, 2)],
    ]} />
    <div class="row"><${UpkeepButtons} lateral=${status.lateral} run=${run} /></div>
    ${outcome}
  </section>`;
}

function Irrigations({ runs, limit, setLimit }) {
  return html`<section class="card">
    <h2>${t("Irrigations")}</h2>
    <${Table} headers=${[t("When"), t("Minutes"), t("Water used"), t("Flow"), t("Reduction")]} rows=${runs.map((run) => [
      when(run.start), number((seconds(run.end) - seconds(run.start)) / 60), quantity(run.volume_l, "volume"),
      quantity(run.flow_cumulative_lph, "flow"), percent(run.reduction_pct),
    ])} />
    ${runs.length === limit && html`<button onClick=${() => setLimit(Math.min(5000, limit * 4))}>${t("Show more")}</button>`}
  </section>`;
}

function Known({ site, name, design }) {
  const status = useLive(`laterals/${encodeURIComponent(name)}`);
  const open = useLive(`alerts?${styled({ state: "open", limit: 5000 })}`, 1000) ?? [];
  const [limit, setLimit] = useState(8);
  const runs = useLive(`irrigations?${query({ lateral: name, limit })}`, SLOWLY);
  const ageing = useLive(`ageing?${query({ lateral: name })}`, SLOWLY);
  if (!status || !runs) return null;
  const alerts = open.filter((alert) => alert.lateral === name || alert.evidence.laterals?.includes(name));
  const live = (value, kind) => quantity(status.is_old ? null : value, kind);
  return html`
    <section class="card">
      <div class="row spread"><h1>${name}</h1><${Badge} ...${condition(status, alerts[0])} /></div>
      <p class="soft">${design.zone} · ${t("Tape")} ${design.tape} · ${status.is_old
        ? t("Last read {time}", { time: when(status.time) }) : phaseName(status.phase)}</p>
      <${Pipe} length=${design.length_m} alerts=${alerts} />
      <${Figures} items=${[
        [t("Head pressure"), live(status.head_m, "pressure")], [t("Tail pressure"), live(status.tail_m, "pressure")],
        [t("Flow"), live(status.flow_lph, "flow")], [t("Reduction"), percent(status.reduction_pct)],
        [t("Water today"), live(status.day_volume_l, "volume")], [t("Water this season"), quantity(status.season_volume_l, "volume")],
      ]} />
    </section>
    ${alerts.map((alert) => html`<${AlertCard} key=${alert.id} alert=${alert} />`)}
    <${ReadingCharts} name=${name} status=${status} runs=${runs} />
    ${ageing && html`<${Ageing} ageing=${ageing} limits=${site.verdicts} />`}
    <div class="columns"><${Baseline} status=${status} site=${site} /><${Irrigations} runs=${runs} limit=${limit} setLimit=${setLimit} /></div>`;
}

export function LateralPage({ site, name }) {
  const design = site.byName.get(name);
  return design ? html`<${Known} site=${site} name=${name} design=${design} />`
    : html`<p class="banner old">${t("There is no lateral {name}.", { name })}</p>`;
}

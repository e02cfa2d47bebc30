// A subject's past: charts, irrigations, water by day, work done, and what is normal for it.

import { html, useState } from "../vendor/htm-preact.min.js";
import { Chart } from "../chart.js";
import { query, useLive } from "../data.js";
import { convert, day, number, quantity, seconds, sizeOf, t, unit, when } from "../format.js";
import { Figures, Table, useLimit } from "../parts.js";
import { Terms } from "../terms.js";
import { BaselineActions, UpkeepForm } from "../upkeep.js";
import { lessOrMore, marked, sourcesOf, upkeepName, waterMarks, zoneWater } from "../words.js";

const SLOWLY = 3000;
const BLUE = "#1668a8", ORANGE = "#ad4e00", GREEN = "#1d7038", GREY = "#55625a", PURPLE = "#6b2f9e";

// The chosen span is remembered, so that subjects can be compared over the same one.
function ReadingCharts({ level, name, status, runs }) {
  const [days, setDays] = useState(Number(localStorage.getItem("days")) || 0);
  const [byMethod, setByMethod] = useState(false);
  const end = Math.ceil(seconds(status.measurement?.time ?? status.time) / 3600 || 0) * 3600;
  const lastStart = seconds(status.irrigation_started_at ?? runs[0]?.start) || end - 86400;
  const chart = useLive(`chart?${query({ subject: name, start: Math.max(0, days ? end - days * 86400 : lastStart) })}`, SLOWLY);
  if (!chart) return null;
  const flowKind = sizeOf(level).flow, isStation = level === "station";
  function drawn(title, kind, lines) {
    const known = lines.filter(([key]) => chart[key].some((value) => value != null));
    if (!known.length && chart.unix_time.length) return null; // it has no such instrument
    const series = known.map(([key, label, colour, dash]) => ({ label, colour, dash, values: chart[key].map((value) => convert(value, kind)) }));
    // A scale fitted to a steady line would make its noise look like a fault.
    const top = Math.max(0, ...series.flatMap((line) => line.values));
    return html`<${Chart} atLeast=${[0.8 * top, top]} key=${kind + series.map((line) => line.label)} title="${title} (${unit(kind)})"
      times=${chart.unix_time} series=${series} decimals=${kind === "flow" ? 1 : 2} />`;
  }
  const flows = byMethod
    ? [["flow_timed_lph", t("2 L timing"), BLUE], ["flow_cumulative_lph", t("Cumulative flow"), GREEN, [2, 3]], ["theoretical_lph", t("Theoretical flow, Q0"), GREY, [8, 4]]]
    : [["flow_lph", t("Measured"), BLUE], ["baseline_lph", t("When sound"), GREEN, [2, 3]], ["theoretical_lph", t("By its design"), GREY, [8, 4]]];
  const spans = [[0, isStation ? t("Latest run") : t("Latest irrigation")], [7, t("Week")], [365, t("Season")]];
  return html`
    <div class="row">${spans.map(([span, label]) => html`
      <button aria-pressed=${String(span === days)} onClick=${() => (localStorage.setItem("days", span), setDays(span))}>${label}</button>`)}
      ${level === "lateral" && html`<label class="tick-box">
        <input type="checkbox" checked=${byMethod} onChange=${() => setByMethod(!byMethod)} /><span>${t("Show both ways of measuring flow")}</span>
      </label>`}
    </div>
    <div class="columns">
      ${drawn(t("Pressure"), "pressure", [
        ["head_m", isStation ? t("Before the filter") : t("Start of the line"), BLUE], ["tail_m", isStation ? t("After the filter") : t("End of the line"), ORANGE, [6, 4]],
      ])}
      ${drawn(t("Flow"), flowKind, flows)}
    </div>`;
}

function Ageing({ ageing, limits, level }) {
  const values = (byHand) => ageing.rates.map((rate) => (rate.by_hand === byHand ? rate.reduction_pct : null));
  const { watch_above: watch, clog_above: clog, severe_above: severe } = limits;
  const flow = quantity(ageing.flushing_lph, "flow"), hasTests = ageing.rates.some((rate) => rate.by_hand);
  return html`<${Chart} key=${hasTests}
    title=${t("How much less water than its design (%)")} times=${ageing.rates.map((rate) => seconds(rate.time))} atLeast=${[0, severe + 4]}
    series=${[
      { label: t("Irrigations"), colour: BLUE, values: values(false) },
      ...(hasTests ? [{ label: t("Field test"), colour: PURPLE, values: values(true), dots: true }] : []),
    ]}
    bands=${[[watch, clog, "#f6e27a55"], [clog, severe, "#f0a04b55"], [severe, 1000, "#dc505044"]]}
    marks=${ageing.upkeep.map((work) => [seconds(work.time), upkeepName(work.kind)])}>
    ${ageing.passes_at && html`<p>${t("At this rate it passes {limit} % about {date} (from {earliest} to {latest}).", {
      limit: ageing.limit_pct, date: day(ageing.passes_at), earliest: day(ageing.earliest_at), latest: day(ageing.latest_at),
    })}</p>`}
    ${ageing.flushing_lph != null && html`<p class="soft">${level === "lateral"
      ? t("To flush it, let at least {flow} out of the open end.", { flow }) : t("To flush it, let at least {flow} out of each lateral's end.", { flow })}</p>`}
  <//>`;
}

function Irrigations({ level, runs, more }) {
  const { flow, volume } = sizeOf(level), title = level === "station" ? t("Runs of the pump") : t("Irrigations");
  const isCompared = runs.some((run) => run.reduction_pct != null);
  const columns = [
    [t("When"), (run) => html`${day(run.start)}<small>${when(run.start).slice(11)}</small>`],
    [t("Water"), (run) => (level === "zone" ? zoneWater(run.volume_l, null, [run.volume_source]) : quantity(run.volume_l, volume))],
    isCompared && [t("Against its design"), (run) => lessOrMore(run.reduction_pct)],
    [t("Minutes"), (run) => number((seconds(run.end) - seconds(run.start)) / 60)],
    [t("Flow"), (run) => marked(quantity(run.flow_cumulative_lph, flow), [run.volume_source])],
  ].filter(Boolean);
  return html`<section class="card">
    <h2>${title}</h2>
    <${Table} title=${title} headers=${columns.map(([header]) => header)} rows=${runs.map((run) => columns.map(([, cell]) => cell(run)))} />
    ${more(runs)}
  </section>`;
}

function WaterByDay({ level, name }) {
  const [limit, more] = useLimit(8);
  const days = useLive(`water/days?${query({ subject: name, limit })}`, SLOWLY);
  const isStation = level === "station";
  return days && html`<section class="card">
    <h2>${t("Water by day")}</h2>
    <${Table} title=${t("Water by day")} headers=${[t("Day"), t("Water"), ...(isStation ? [t("Unexplained water")] : [])]} rows=${days.map((water) => [
      water.day,
      html`${zoneWater(water.volume_l, water.depth_mm, sourcesOf(water))}<small>${waterMarks(sourcesOf(water)).join(t(", "))}</small>`,
      ...(isStation ? [quantity(water.unexplained_l, "main_volume")] : []),
    ])} />
    ${more(days)}
  </section>`;
}

function Work({ level, name, ageing }) {
  const [limit, more] = useLimit(5);
  const works = useLive(`upkeep?${query({ subject: name, limit })}`, 1000) ?? [];
  function effect(work) {
    const found = ageing?.upkeep.find(({ time, kind }) => time === work.time && kind === work.kind);
    return found?.before_pct != null && found.after_pct != null
      && t("Against its design: {before} before, {after} after.", { before: lessOrMore(found.before_pct), after: lessOrMore(found.after_pct) });
  }
  return html`<section class="card">
    <h2>${t("Work done")}</h2>
    ${works.length > 0 && html`<ul class="works">${works.map((work) => html`
      <li><b>${upkeepName(work.kind)}</b> <span class="soft">${day(work.time)}</span> ${work.note} <span class="soft">${effect(work)}</span></li>`)}
    </ul>`}
    ${more(works)}
    <${UpkeepForm} subject=${name} level=${level} />
  </section>`;
}

function Normal({ level, name, status, site }) {
  const { baseline } = status;
  function state() {
    if (level === "station") return t("Its clean filter and its usual water are learned from its first runs.");
    if (!baseline) return t("Learning: {count} of {all} irrigations.", { count: status.baseline_progress, all: site.baseline_irrigations });
    const date = day(baseline.learned_at);
    return baseline.source === "set" ? t("How it runs when sound, as set by hand on {date}.", { date }) : t("How it ran when it was sound, as learned on {date}.", { date });
  }
  return html`<section class="card">
    <h2>${t("What is normal for it")}</h2>
    <p class="soft">${state()}</p>
    <${Figures} items=${[
      baseline?.flow_lph != null && [t("Flow"), quantity(baseline.flow_lph, sizeOf(level).flow)],
      baseline?.head_m != null && [t("Pressure at the start"), quantity(baseline.head_m, "pressure")],
    ]} />
    <${BaselineActions} subject=${name} level=${level} />
    ${baseline && html`<${Terms} items=${[["baseline"], ["emitter", number(baseline.emitter_factor, 3)], ["friction", number(baseline.friction_factor, 2)]]} />`}
  </section>`;
}

export function usePast(name, design) {
  const [limit, more] = useLimit(8), isWatched = design.is_watched !== false;
  const runs = useLive(isWatched && `irrigations?${query({ subject: name, limit })}`, SLOWLY);
  return { runs, more, ageing: useLive(isWatched && design.tape && `ageing?${query({ subject: name })}`, SLOWLY) };
}

export function Record({ runs, more, ageing, ...props }) {
  const { level, site } = props;
  return runs && html`
    <${ReadingCharts} ...${props} runs=${runs} />
    ${ageing && (level === "lateral" || ageing.rates.length > 0) && html`<${Ageing} ageing=${ageing} limits=${site.verdicts} level=${level} />`}
    <div class="columns wide">
      <${Irrigations} level=${level} runs=${runs} more=${more} />
      ${level !== "lateral" && html`<${WaterByDay} ...${props} />`}
      <${Work} ...${props} ageing=${ageing} />
      <${Normal} ...${props} />
    </div>`;
}

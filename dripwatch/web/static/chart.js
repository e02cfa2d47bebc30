// A time chart, drawn by uPlot in the site's time zone.

import { html, useLayoutEffect, useRef } from "./vendor/htm-preact.min.js";
import { number, settings, t, when } from "./format.js";

const HEIGHT = 220;

function tickLabels(_plot, ticks, _axis, _space, step) {
  return ticks.map((tick) => {
    const text = when(tick * 1000);
    if (step >= 28 * 86400) return text.slice(0, 7);
    return step >= 86400 || text.endsWith("00:00") ? text.slice(5, 10) : text.slice(11);
  });
}

// `bands` are [from, to, colour] on the y axis; `marks` are [time, label].
function decorate(plot, { bands = [], marks = [] }) {
  const { ctx, bbox } = plot;
  const y = (value) => Math.min(bbox.top + bbox.height, Math.max(bbox.top, plot.valToPos(value, "y", true)));
  ctx.save();
  ctx.font = `${11 * devicePixelRatio}px system-ui`;
  ctx.textAlign = "left";
  ctx.textBaseline = "bottom";
  for (const [from, to, colour] of bands) {
    ctx.fillStyle = colour;
    ctx.fillRect(bbox.left, y(to), bbox.width, y(from) - y(to));
    ctx.fillStyle = "#55625a";
    ctx.fillText(`${from} %`, bbox.left + 4, y(from));
  }
  ctx.textBaseline = "top";
  for (const [time, label] of marks) {
    const x = Math.min(bbox.left + bbox.width, plot.valToPos(time, "x", true));
    if (x < bbox.left) continue;
    ctx.fillStyle = "#1c2620";
    ctx.fillRect(x, bbox.top, devicePixelRatio, bbox.height);
    ctx.textAlign = x > bbox.left + bbox.width / 2 ? "right" : "left";
    ctx.fillText(` ${label} `, x, bbox.top + 2);
  }
  ctx.restore();
}

export function Chart(props) {
  const { title, times, series, decimals = 1, atLeast } = props;
  const box = useRef(), plot = useRef(), latest = useRef();
  const data = [times, ...series.map((line) => line.values)];
  latest.current = props;
  useLayoutEffect(() => {
    if (!box.current) return undefined;
    const range = (_plot, low, high) => uPlot.rangeNum(Math.min(low, atLeast[0]), Math.max(high, atLeast[1]), 0.05, true);
    plot.current = new uPlot({
      width: box.current.clientWidth,
      height: HEIGHT,
      tzDate: (time) => uPlot.tzDate(new Date(time * 1000), settings.timezone),
      scales: atLeast ? { y: { range } } : {},
      axes: [{ values: tickLabels, space: 60, size: 30 }, { size: 50 }],
      hooks: { drawClear: [(drawn) => decorate(drawn, latest.current)] },
      series: [
        { label: t("When"), value: (_plot, time) => (time == null ? "" : when(time * 1000)) },
        ...series.map(({ label, colour, dash, dots }) => ({
          label, dash, stroke: colour, width: 2, spanGaps: true,
          value: (_plot, value) => (value == null ? "" : number(value, decimals)),
          ...(dots ? { paths: () => null, points: { show: true, size: 8, fill: colour } } : {}),
        })),
      ],
    }, data, box.current);
    const sizes = new ResizeObserver(([entry]) => plot.current.setSize({ width: entry.contentRect.width, height: HEIGHT }));
    sizes.observe(box.current);
    return () => (sizes.disconnect(), plot.current.destroy());
  }, [times.length > 0]);
  // Only new data redraws it, so that a zoom survives the page's other updates.
  useLayoutEffect(() => void (times.length && plot.current.setData(data)), [times.length, times[0], times.at(-1), props.marks?.length]);
  return html`<section class="card">
    <h2>${title}</h2>
    ${times.length ? html`<div ref=${box} role="img" aria-label=${title}></div>` : html`<p class="soft">${t("Nothing measured yet.")}</p>`}
    ${props.children}
  </section>`;
}

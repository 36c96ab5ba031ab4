// Trends, drawn by uPlot.

import { h } from "./dom.js";
import { number, seconds, time, unit, words } from "./format.js";
import { live } from "./link.js";

const INK = "#1b1f24",
  SOFT = "#565d66",
  GRID = "#d5d8dc",
  DOUBT = "rgba(150, 40, 160, 0.13)";
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const LINES = {
  main: { stroke: INK, width: 2 },
  dashed: { stroke: SOFT, width: 1.5, dash: [6, 4] },
  dotted: { stroke: SOFT, width: 1.5, dash: [2, 3] },
};

/**
 * A chart is `{title, unit, scale, log, zero, lines: [[field, label, style], ...]}`; `scale` turns a field into `unit`.
 * What was projected is shaded, unless the chart is `sensorless`.
 * A view puts a `figure` where each goes, and calls `draw` once they are on the page.
 */
export class Charts {
  #plots = new Map();
  #wanted = new Map();

  /** `trend` is the route's answer, with `projected`; `events` are marked on it. */
  figure(key, chart, trend, events = []) {
    this.#wanted.set(key, { chart, trend, events });
    const legend = chart.lines.map(([, label, style]) => h("span.key", { class: style }, label));
    const title = chart.unit ? `${chart.title}, ${unit(chart.unit)}` : chart.title;
    return h(
      "figure",
      { "data-key": key },
      h("figcaption", h("b", chart.caption ?? title), chart.lines.length > 1 && legend),
      h("div.plot", { "data-drawn": key, role: "img", "aria-label": `Trend of ${title}` }),
    );
  }

  draw() {
    const boxes = new Map([...document.querySelectorAll("[data-drawn]")].map((box) => [box.dataset.drawn, box]));
    for (const [key, plot] of this.#plots) {
      if (plot.root.parentNode === boxes.get(key)) continue;
      plot.destroy();
      this.#plots.delete(key);
    }
    for (const [key, box] of boxes) {
      const shown = this.#wanted.get(key);
      const size = { width: box.clientWidth, height: box.clientHeight };
      if (!this.#plots.has(key)) this.#plots.set(key, create(shown.chart, size, box));
      const plot = this.#plots.get(key);
      if (plot.width !== size.width || plot.height !== size.height) plot.setSize(size);
      const fresh = plot.shown?.trend !== shown.trend;
      plot.shown = shown;
      if (fresh) plot.setData(columns(shown));
    }
    this.#wanted.clear();
  }
}

/** A trend is fetched every few seconds. Ending it at the latest result keeps it in step with the figures. */
export function upTo(result, trend) {
  if (!trend || !(seconds(result.time) > seconds(trend.time.at(-1)))) return trend;
  return Object.fromEntries(Object.entries(trend).map(([field, column]) => [field, [...column, result[field]]]));
}

function columns({ chart, trend }) {
  const scaled = (value) => (value == null || (chart.log && value <= 0) ? null : value * (chart.scale ?? 1));
  return [trend?.time.map(seconds) ?? [], ...chart.lines.map(([field]) => trend?.[field].map(scaled) ?? [])];
}

function create(chart, size, box) {
  const { fontSize, fontFamily } = getComputedStyle(box);
  const em = Math.round(0.8 * parseFloat(fontSize));
  const font = `${em}px ${fontFamily}`;
  const axis = { font, stroke: SOFT, grid: { stroke: GRID, width: 1 }, ticks: { show: false } };
  const readout = h("output");
  const options = {
    ...size,
    padding: [8, 14, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false } },
    tzDate: (at) => uPlot.tzDate(new Date(at * 1000), live.plant.timezone),
    scales: {
      y: chart.log ? { distr: 3, range: decades } : { range: (_, low, high) => padded(low, high, chart.zero) },
    },
    axes: [
      { ...axis, size: 2.2 * em, space: 6 * em, values: timeLabels },
      {
        ...axis,
        size: 4.2 * em,
        space: 2.2 * em,
        values: valueLabels,
        ...(chart.log && { splits: powers, filter: (_, all) => all }),
      },
    ],
    series: [
      {},
      ...chart.lines.map(([, , style]) => ({
        ...LINES[style],
        pxAlign: false,
        points: { size: 4, show: (plot) => plot.data[0].length < 3 },
      })),
    ],
    hooks: { draw: [annotate], setCursor: [(plot) => (readout.textContent = reading(plot, chart))] },
  };
  const plot = new uPlot(options, columns({ chart }), box);
  plot.root.append(readout);
  return plot;
}

function padded(low, high, zero) {
  if (low == null) return [0, 1];
  const margin = Math.max((high - low) * 0.08, Math.abs(high) * (zero ? 0.08 : 0.01)) || 1; // a steady value does not look wild
  return [zero && low >= 0 ? 0 : low - margin, high + margin];
}

function decades(_, low, high) {
  if (!(low > 0 && low < Infinity)) return [0.1, 1];
  const top = Math.floor(Math.log10(high)) + 1;
  return [10 ** Math.max(Math.floor(Math.log10(low)), top - 8), 10 ** top];
}

function powers(_, __, low, high) {
  const [first, last] = [low, high].map((value) => Math.round(Math.log10(value)));
  const step = last - first > 5 ? 2 : 1;
  return Array.from({ length: Math.floor((last - first) / step) + 1 }, (_, index) => 10 ** (first + index * step));
}

const valueLabels = (_, values) =>
  values.map((value) => {
    const round = Number(value.toPrecision(6));
    return round && (Math.abs(round) < 1e-3 || Math.abs(round) >= 1e6)
      ? round.toExponential()
      : round.toLocaleString("en", { maximumFractionDigits: 6 });
  });

function timeLabels(_, times, __, ___, step) {
  const label = (text) => {
    const [year, month, day] = text.split(/[- ]/).map(Number);
    if (step >= 28 * 86400) return `${MONTHS[month - 1]} ${year}`;
    return step >= 86400 || text.endsWith("00:00:00")
      ? `${day} ${MONTHS[month - 1]}`
      : text.slice(11, step < 60 ? 19 : 16);
  };
  return times.map(time).map(label);
}

function reading(plot, chart) {
  const at = plot.cursor.idx;
  if (at == null || plot.data[0][at] == null) return "";
  const values = chart.lines.map(([, label], line) => `${label} ${number(plot.data[line + 1][at])}`);
  return [time(plot.data[0][at]), ...values].join(" · ");
}

/** Shade what was projected, and mark events. */
function annotate(plot) {
  const { ctx, bbox, data, shown } = plot;
  if (!shown?.trend || !data[0].length) return;
  const x = (at) => Math.round(plot.valToPos(at, "x", true));
  ctx.save();
  ctx.fillStyle = shown.chart.sensorless ? "transparent" : DOUBT;
  data[0].forEach((at, index) => {
    const from = x(data[0][Math.max(0, index - 1)]);
    if (shown.trend.projected[index]) ctx.fillRect(from, bbox.top, x(at) - from, bbox.height);
  });
  Object.assign(ctx, { fillStyle: SOFT, textBaseline: "top" });
  shown.events.forEach((event, index) => {
    const at = seconds(event.time);
    if (event.voided || at < data[0][0] || at > data[0].at(-1)) return;
    ctx.fillRect(x(at), bbox.top, 1, bbox.height);
    const side = x(at) < bbox.left + bbox.width / 2 ? 1 : -1;
    ctx.textAlign = side > 0 ? "left" : "right";
    ctx.fillText(words(event.event), x(at) + 4 * side, bbox.top + bbox.height * (0.3 + 0.12 * (index % 4)));
  });
  ctx.restore();
}

export const POF_CHART = {
  title: "Probability of failure",
  unit: "%",
  scale: 100,
  zero: true,
  lines: [
    ["pof", "With condition", "main"],
    ["pof_age_only", "Age only", "dashed"],
  ],
};

// Charts, on uPlot. Series differ in shape as well as colour, and the arrow keys read out their values.
"use strict";

const INK = "#1b2430";
const FAINT = "#56616f";
const BLUE = "#0b63a8";
const PALE_BLUE = "#cfe3f3";
const ORANGE = "#b84a00";
const RED = "#a11d1d";
const AXIS_FONT = "12px system-ui, sans-serif";
const WHOLE_STEPS = range(0, 12).flatMap((power) => [1, 2, 5].map((step) => step * 10 ** power));

const MARKERS = {
  triangle(pen, x, y, size) {
    pen.moveTo(x, y - size * 1.2);
    pen.lineTo(x + size * 1.1, y + size * 0.8);
    pen.lineTo(x - size * 1.1, y + size * 0.8);
    pen.fill();
  },
  cross(pen, x, y, size) {
    for (const side of [-1, 1]) {
      pen.moveTo(x - size, y - side * size);
      pen.lineTo(x + size, y + side * size);
    }
    pen.stroke();
  },
  dot(pen, x, y, size) {
    pen.arc(x, y, size * 1.1, 0, 2 * Math.PI);
    pen.fill();
  },
};

const disposers = new WeakMap();

/** Empties an element that may hold charts. */
function clearCharts(parent) {
  for (const figure of parent.querySelectorAll("figure")) disposers.get(figure)();
  fill(parent);
}

/**
 * Adds a chart to `parent`, which must be on the page.
 *
 * `x` holds ascending whole numbers, which `xText` names. Each of `series` has a `label`, `values`, a `colour` and a
 * `shape`: line or steps, which may be `dashed`; bars; one of MARKERS; or a band up to `upper`. From `planFrom` on, the
 * ground is shaded. With `recentFrom`, the chart opens there, and a button shows the rest.
 */
function addChart(parent, options) {
  const chart = { xText: format.units, yText: format.brief, height: 220, fromZero: true, ...options };
  chart.series = options.series.filter((series) => series && series.values.some((value) => value != null));
  const key = (series) =>
    element("span", { class: "key" }, element("i", { class: series.dashed ? "dashed" : series.shape, style: `color: ${series.colour}` }), series.label);
  const keys = chart.series.length > 1 ? chart.series.map(key) : [];
  const caption = element("figcaption", {}, element("h3", {}, chart.title), ...keys);
  const label = `${chart.title}: a chart. The arrow keys read its values.`;
  const frame = element("div", { class: "plot", tabindex: 0, role: "img", "aria-label": label });
  const readout = element("p", { class: "note readout", "aria-live": "polite" });
  const figure = parent.appendChild(element("figure", {}, caption, frame, readout));

  const span = { first: Math.max(chart.recentFrom ?? -Infinity, chart.x[0]), last: chart.x.at(-1) };
  const plot = makePlot(frame, chart, span, (index) => fill(readout, index == null ? "" : valuesAt(chart, index)));
  if (span.first > chart.x[0]) caption.append(historyButton(plot, chart, span));
  readByKeys(frame, plot, chart, span);

  const watcher = new ResizeObserver(() => {
    if (frame.clientWidth && frame.clientWidth !== plot.width) plot.setSize({ width: frame.clientWidth, height: chart.height });
  });
  watcher.observe(frame);
  disposers.set(figure, () => {
    watcher.disconnect();
    plot.destroy();
  });
}

function makePlot(frame, chart, span, onCursor) {
  const columns = [];
  const bands = [];
  const behindFirst = (series) => ["band", "bars"].includes(series.shape);
  for (const series of [...chart.series.filter(behindFirst), ...chart.series.filter((each) => !behindFirst(each))]) {
    columns.push([series.values, seriesStyle(series)]);
    if (series.shape === "band") {
      columns.push([series.upper, seriesStyle(series)]);
      bands.push({ series: [columns.length, columns.length - 1], fill: series.colour });
    }
  }
  const axis = { font: AXIS_FONT, labelFont: AXIS_FONT, stroke: FAINT, ticks: { show: false } };
  const widest = Math.max(chart.xText(chart.x[0]).length, chart.xText(chart.x.at(-1)).length);
  const xAxis = { ...axis, label: chart.xLabel, labelSize: 18, size: 26, grid: { show: false }, incrs: WHOLE_STEPS };
  const size = (_, labels) => Math.max(50, 14 + 8 * Math.max(0, ...(labels ?? []).map((label) => label.length)));
  const yAxis = { ...axis, size, grid: { stroke: "#e6eaef", width: 1 }, space: 34 };
  const settings = {
    width: frame.clientWidth,
    height: chart.height,
    padding: [12, 8 + 3 * widest, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: { show: false }, bind: { dblclick: () => null } },
    scales: {
      x: { time: false, range: () => [span.first - 0.5, span.last + 0.5] },
      y: { range: (_, low, high) => yRange(low ?? 0, high ?? 1, chart.fromZero) },
    },
    axes: [
      { ...xAxis, space: 28 + 8 * widest, values: (_, ticks) => ticks.map(chart.xText) },
      { ...yAxis, values: (_, ticks) => ticks.map(chart.fromZero ? format.axis : chart.yText) },
    ],
    series: [{}, ...columns.map(([, style]) => style)],
    bands,
    hooks: {
      drawClear: [(plot) => shadePlan(plot, chart)],
      draw: [(plot) => drawMarkers(plot, chart, span)],
      setCursor: [(plot) => onCursor(plot.cursor.idx)],
    },
  };
  return new uPlot(settings, [chart.x, ...columns.map(([values]) => values)], frame);
}

function yRange(low, high, fromZero) {
  if (fromZero) return [Math.min(low * 1.08, 0), Math.max(high * 1.08, low < 0 ? -0.08 * low : 1)];
  const margin = (high - low) * 0.15 || Math.abs(high) * 0.05 || 1;
  return [low - margin, high + margin];
}

function seriesStyle({ shape, dashed, colour, values }) {
  const none = { show: false };
  if (shape in MARKERS) return { paths: () => null, points: none };
  if (shape === "band") return { stroke: "transparent", points: none };
  if (shape === "bars") return { fill: colour, width: 0, paths: uPlot.paths.bars({ size: [0.6, 36] }), points: none };
  const lonely = range(0, values.length).filter((at) => values[at] != null && values[at - 1] == null && values[at + 1] == null);
  return {
    stroke: colour,
    width: 1.75,
    dash: dashed ? [5 * devicePixelRatio, 3 * devicePixelRatio] : [],
    paths: shape === "steps" ? centredSteps : uPlot.paths.linear(),
    points: { show: false, size: 5, fill: colour, filter: lonely.length ? lonely : null }, // a line of one point
  };
}

/** Each value holds for half a step to either side. uPlot's own steps start or end at the point. */
function centredSteps(plot, series) {
  const [x, values, stroke] = [plot.data[0], plot.data[series], new Path2D()];
  const half = (x[1] - x[0] || 1) / 2;
  values.forEach((value, at) => {
    if (value == null) return;
    const y = plot.valToPos(value, "y", true);
    stroke[values[at - 1] == null ? "moveTo" : "lineTo"](plot.valToPos(x[at] - half, "x", true), y);
    stroke.lineTo(plot.valToPos(x[at] + half, "x", true), y);
  });
  return { stroke };
}

function shadePlan(plot, { planFrom }) {
  if (planFrom == null) return;
  const { ctx: pen, bbox: box } = plot;
  const left = plot.valToPos(planFrom - 0.5, "x", true);
  pen.save();
  pen.fillStyle = "#eef1f5";
  pen.fillRect(left, box.top, box.left + box.width - left, box.height);
  pen.fillStyle = FAINT;
  pen.font = AXIS_FONT.replace("12", 11 * devicePixelRatio);
  pen.textAlign = "left";
  pen.textBaseline = "bottom";
  pen.fillText("ahead", left, box.top);
  pen.restore();
}

function drawMarkers(plot, chart, span) {
  const pen = plot.ctx;
  pen.save();
  pen.setLineDash([]);
  pen.lineWidth = 2 * devicePixelRatio;
  for (const { shape, colour, values } of chart.series.filter((series) => series.shape in MARKERS)) {
    pen.fillStyle = pen.strokeStyle = colour;
    chart.x.forEach((x, index) => {
      if (values[index] == null || x < span.first) return;
      pen.beginPath();
      MARKERS[shape](pen, plot.valToPos(x, "x", true), plot.valToPos(values[index], "y", true), 4 * devicePixelRatio);
    });
  }
  pen.restore();
}

function valuesAt(chart, index) {
  const told = chart.series.filter((series) => series.values[index] != null).map((series) => {
    if (series.shape in MARKERS) return series.label;
    const upper = series.upper ? ` to ${chart.yText(series.upper[index])}` : "";
    return `${series.label} ${chart.yText(series.values[index])}${upper}`;
  });
  return `${chart.xLabel ?? ""} ${chart.xText(chart.x[index])}: ${told.join(", ") || "nothing"}`.trim();
}

function historyButton(plot, chart, span) {
  const button = element("button", { type: "button", class: "more" }, "Show all history");
  button.addEventListener("click", () => {
    const widen = span.first > chart.x[0];
    span.first = widen ? chart.x[0] : chart.recentFrom;
    fill(button, widen ? "Show recent history" : "Show all history");
    plot.setData(plot.data);
  });
  return button;
}

function readByKeys(frame, plot, chart, span) {
  let index = null;
  frame.addEventListener("keydown", (event) => {
    const [first, last] = [chart.x.findIndex((x) => x >= span.first), chart.x.length - 1];
    const next = { ArrowLeft: (index ?? last + 1) - 1, ArrowRight: (index ?? first - 1) + 1, Home: first, End: last };
    if (!(event.key in next)) return;
    event.preventDefault();
    index = Math.min(Math.max(next[event.key], first), last);
    plot.setCursor({ left: plot.valToPos(chart.x[index], "x"), top: 10 });
  });
}

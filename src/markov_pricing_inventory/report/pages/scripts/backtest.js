// The backtest's chart of the running difference, its table of items, and each item's replay.
"use strict";

const HALF_CENT = 0.005;
const periodLabel = (period) => data.labels[period] ?? "";

function gainChart(parent, x, values, height) {
  const series = [{ label: "difference so far", values, shape: "line", colour: BLUE }];
  addChart(parent, { title: `Profit of mpi less that of ${data.baseline}, so far`, x, xText: periodLabel, yText: format.gain, series, height });
}

gainChart(document.getElementById("course"), range(0, data.labels.length), data.gain, 250);

new ItemTable({
  items: data.items,
  words: (item) => `${item.item} ${item.reason ?? ""}`,
  describe,
  views: {
    "": { key: "gain" },
    worse: { key: "gain", direction: 1, keeps: (item) => item.gain < -HALF_CENT },
    better: { key: "gain", keeps: (item) => item.gain > HALF_CENT },
    left_out: { key: "item", keeps: (item) => item.gain == null },
  },
  columns: [
    { key: "item", label: "Item", words: true },
    { key: "gain", label: "Difference", text: (gain, item) => (gain == null ? statusLabel(item.status) : element("strong", {}, format.gain(gain))) },
    { key: "profit", label: "Profit", text: format.money },
    { key: "baseline_profit", label: "Other rule’s profit", text: format.money, wide: true },
    { key: "fill_rate", label: "Served", text: format.share, wide: true },
    { key: "baseline_fill_rate", label: "Other rule served", text: format.share, wide: true },
    { key: "mean_stock", label: "Mean stock", text: format.mean, wide: true },
    { key: "baseline_mean_stock", label: "Other rule’s stock", text: format.mean, wide: true },
    { key: "error", label: "Forecast error", text: format.share, wide: true },
  ],
});

function describe(item, body) {
  const figures = [
    ["Difference in profit", format.gain(item.gain), `${format.money(item.profit)} against ${format.money(item.baseline_profit)}`],
    ["Demand served", format.share(item.fill_rate), `against ${format.share(item.baseline_fill_rate)}`],
    ["Mean stock", format.mean(item.mean_stock), `against ${format.mean(item.baseline_mean_stock)}`],
    ["Forecast error", format.share(item.error), `against ${format.share(item.naive_error)} for last period’s sales`],
  ];
  fill(body, item.reason && element("p", { class: "notice" }, item.reason), item.gain != null && tiles(...figures));
  if (!item.series) return;
  const { units, forecast, forecast_low, forecast_high, in_stock, inventory, baseline_inventory, order, gain } = item.series;
  const timeline = { x: range(data.first_shown, data.labels.length), xText: periodLabel };
  addChart(body, {
    ...timeline,
    title: "Sales and forecast",
    series: [
      { label: "sold", values: units, shape: "line", colour: INK },
      { label: "forecast", values: forecast, shape: "line", dashed: true, colour: BLUE },
      { label: "likely range", values: forecast_low, upper: forecast_high, shape: "band", colour: PALE_BLUE },
      { label: "out of stock", values: units.map((sold, at) => (in_stock[at] === 0 ? sold : null)), shape: "cross", colour: RED },
    ],
  });
  addChart(body, {
    ...timeline,
    title: "Stock at each period’s start",
    height: 180,
    series: [
      { label: "mpi", values: inventory, shape: "line", colour: BLUE },
      { label: data.baseline, values: baseline_inventory, shape: "line", dashed: true, colour: ORANGE },
      { label: "ordered by mpi", values: order.map((units) => units || null), shape: "bars", colour: PALE_BLUE },
    ],
  });
  gainChart(body, timeline.x, gain, 150);
}

// The plan's table of items, and each item's story.
"use strict";

const STATUS_RANKS = { failed: 0, review: 1, skipped: 2, ok: 3 };
const sentence = (number) => data.sentences[number] ?? "";
const periodLabel = (period) => data.labels[period] ?? "";
data.items.forEach((item, number) => (item.history = data.histories[number]));

const strongIf = (stands, text) => element(stands ? "strong" : "span", {}, text);
const needsNewPrice = (item) => item.change && item.order !== item.order_at_current_price;
const isChanged = (item) => item.order_alone != null && item.order_alone !== item.order;

new ItemTable({
  items: data.items,
  words: (item) => [item.item, item.description, item.supplier, item.status, sentence(item.reason)].join(" "),
  keeps: (item, { supplier }) => !supplier.value || (item.supplier ?? "") === data.suppliers[supplier.value],
  describe,
  views: {
    "": { key: "order_cost" },
    ordered: { key: "order_cost", keeps: (item) => item.order > 0, about: ["order", "order_cost", "status"] },
    changed: { key: "order", keeps: isChanged, about: ["order", "reason"] },
    repriced: { key: "change", keeps: (item) => item.change, about: ["price", "change", "price_gain"] },
    excess: { key: "excess_value", keeps: (item) => item.excess > 0, about: ["excess", "excess_value"] },
    overdue: { key: "overdue", keeps: (item) => item.overdue, about: ["overdue", "was_due", "order_without_overdue"] },
    targets: { key: "fill_rate_cost", keeps: (item) => item.fill_rate_cost != null, about: ["expected_fill_rate", "fill_rate_cost"] },
    short: { key: "stockout_risk", keeps: (item) => item.running_out, about: ["order", "inventory", "stockout_risk"] },
    failed: { key: "item", keeps: (item) => item.status === "failed", about: ["reason"] },
    flagged: { key: "at_stake", keeps: (item) => item.status !== "ok", about: ["order", "at_stake", "status"] },
  },
  columns: [
    { key: "item", label: "Item", words: true },
    { key: "supplier", label: "Supplier", words: true, wide: true },
    { key: "order", label: "Order", text: orderCell },
    { key: "order_without_overdue", label: "Order if it never comes", text: format.units, rare: true },
    { key: "reason", label: "Why", words: true, text: sentence, rank: (item) => sentence(item.reason), rare: true },
    { key: "order_cost", label: "Cost", text: format.money, wide: data.items.some((item) => item.price != null) },
    { key: "price", label: "Price", text: (price, item) => priceCell(price, item) },
    { key: "change", label: "Change", text: (share) => (share ? format.change(share) : ""), wide: true },
    { key: "price_gain", label: "Gain a period", text: format.gain, rare: true },
    { key: "excess", label: "Too much stock", text: format.units, rare: true },
    { key: "excess_value", label: "Its cost", text: format.money, rare: true },
    { key: "forecast", label: "Forecast", text: format.mean, wide: true },
    { key: "inventory", label: "In stock", text: format.units, wide: true },
    { key: "on_order", label: "On order", text: format.units, wide: true },
    { key: "overdue", label: "Overdue", text: format.units, rare: true },
    { key: "was_due", label: "Was due", text: (dates) => dates, rare: true },
    { key: "cover", label: "Cover", text: format.mean, wide: true },
    { key: "stockout_risk", label: "Risk", text: format.chance, wide: true },
    { key: "expected_fill_rate", label: "Fill rate", text: format.share, rare: true },
    { key: "fill_rate_cost", label: "Its cost a period", text: format.money, rare: true },
    { key: "at_stake", label: "At stake", text: (money) => money > 0 && format.money(money), rare: true },
    { key: "status", label: "Status", words: true, text: statusLabel, rank: (item) => STATUS_RANKS[item.status] },
  ],
});

function orderCell(units, item) {
  const otherwise = needsNewPrice(item) && `${format.units(item.order_at_current_price)} if the price stays`;
  return element("div", {}, strongIf(units, format.units(units)), otherwise && element("p", { class: "note" }, otherwise));
}

function priceCell(price, item) {
  const note = item.price_test ? "a test" : item.later_price && `later ${format.price(item.later_price)}`;
  return element("div", {}, strongIf(item.change, format.price(price)), note && element("p", { class: "note" }, note));
}

function priceCondition(item) {
  const [order, otherwise] = [item.order, item.order_at_current_price].map(format.units);
  return `The order of ${order} counts on the new price. If it stays at ${format.price(item.current_price)}, order ${otherwise}.`;
}

function overdueNotice(item) {
  const without = item.order_without_overdue !== item.order ? ` If it never comes, order ${format.units(item.order_without_overdue)}.` : "";
  return `Chase the ${format.units(item.overdue)} that were due ${item.was_due}.${without}`;
}

function describe(item, body) {
  const reason = (title, number) => sentence(number) && element("section", {}, element("h3", {}, title), element("p", {}, sentence(number)));
  const reasons = [reason("Why this order", item.why_order), reason("Why this price", item.why_price)].filter(Boolean);
  fill(
    body,
    item.description && element("p", { class: "note", dir: "auto" }, item.description),
    item.status !== "ok" && element("p", { class: "notice" }, statusLabel(item.status), " ", sentence(item.reason)),
    item.overdue && element("p", { class: "notice" }, overdueNotice(item)),
    needsNewPrice(item) && element("p", { class: "notice" }, priceCondition(item)),
    keyFigures(item),
    reasons.length > 0 && element("div", { class: reasons.length > 1 ? "columns" : "" }, ...reasons),
  );
  if (item.history || item.outlook) drawSalesAndPrices(item, body);
  if (item.outlook) drawStock(item, body);
  if (item.ahead) drawOrdersAhead(item, body);
  const notes = [
    ...item.warnings.map(sentence),
    item.method === "approximate" && "This order comes from an approximate method, and may fall short of the best.",
    item.next_order && `Next chance to order: ${item.next_order}.`,
    sentence(item.terms) && `Terms: ${sentence(item.terms)}.`,
  ];
  body.append(element("ul", { class: "note" }, ...notes.map((note) => note && element("li", {}, note))));
}

function keyFigures(item) {
  const cases = item.cases && item.cases !== item.order ? `${format.units(item.cases)} case${item.cases > 1 ? "s" : ""}, ` : "";
  const supplier = item.supplier ? ` from ${item.supplier}` : "";
  const was = item.change ? `${format.change(item.change)} from ${format.price(item.current_price)}` : "as now";
  const last = item.last_price && item.last_price !== item.current_price ? `; last sold at ${format.price(item.last_price)}` : "";
  const noOrder = item.status === "failed" ? "not planned" : item.order_alone ? "put off" : "nothing today";
  const cost = item.fill_rate_cost == null ? "" : `, at ${format.money(item.fill_rate_cost)} a period`;
  const asked = item.fill_rate ? `${format.brief(100 * item.fill_rate)}% asked${cost}` : "once a new order arrives";
  return tiles(
    ["Order", format.units(item.order), item.order ? `${cases}for ${format.money(item.order_cost)}${supplier}` : noOrder],
    item.price != null && ["Price", format.price(item.price), `${item.price_test ? "a test, " : ""}${was}${last}`],
    item.forecast != null && ["Forecast", format.mean(item.forecast), `likely ${format.units(item.forecast_low)} to ${format.units(item.forecast_high)}`],
    ["In stock", format.units(item.inventory), `and ${format.units(item.on_order)} on order${item.excess ? `; ${format.units(item.excess)} too many` : ""}`],
    item.stockout_risk != null && ["Stock-out risk", format.chance(item.stockout_risk), "before a new order arrives"],
    item.next_order && ["Fill rate", format.share(item.expected_fill_rate), asked],
  );
}

function drawSalesAndPrices(item, body) {
  const [history, outlook] = [item.history, item.ahead ?? item.outlook];
  const x = range(-(history?.units.length ?? 0), outlook?.forecast.length ?? 0);
  const joined = (name) => x.map((period) => (period < 0 ? history[name]?.at(period) : outlook[name]?.[period]) ?? null);
  const sold = joined("units");
  const marked = (periods = []) => sold.map((units, index) => (periods.includes(x[index]) ? units : null));
  const timeline = { x, xText: periodLabel, planFrom: outlook ? 0 : null, recentFrom: body.clientWidth < 600 ? -26 : -78 };
  addChart(body, {
    ...timeline,
    title: "Sales and forecast",
    series: [
      { label: "sold", values: sold, shape: "line", colour: INK },
      { label: "forecast", values: joined("forecast"), shape: "line", dashed: true, colour: BLUE },
      { label: "likely range", values: joined("low"), upper: joined("high"), shape: "band", colour: PALE_BLUE },
      { label: "promotion", values: marked(history?.promotion), shape: "triangle", colour: ORANGE },
      { label: "out of stock", values: marked(history?.out_of_stock), shape: "cross", colour: RED },
    ],
  });
  const prices = joined("prices");
  if (new Set(prices.filter((price) => price != null)).size > 1) {
    const series = [{ label: "price", values: prices, shape: "steps", colour: INK }];
    addChart(body, { ...timeline, title: "Price", series, yText: format.price, fromZero: false, height: 130 });
  }
}

function drawStock({ outlook }, body) {
  addChart(body, {
    title: "Projected stock, if nothing is ordered or repriced after today",
    x: range(0, outlook.stock.length),
    xText: periodLabel,
    height: 180,
    series: [
      { label: "expected at the period’s end", values: outlook.stock, shape: "line", colour: INK },
      { label: "likely range", values: outlook.stock_low, upper: outlook.stock_high, shape: "band", colour: PALE_BLUE },
      { label: "arriving", values: outlook.arriving.map((units) => units || null), shape: "bars", colour: "#7fb2da" },
    ],
  });
}

function drawOrdersAhead({ ahead }, body) {
  addChart(body, {
    title: "Orders and stock ahead, on average",
    x: range(0, ahead.stock.length),
    xText: periodLabel,
    height: 180,
    series: [
      { label: "stock at the period’s end", values: ahead.stock, shape: "line", colour: INK },
      { label: "ordered", values: ahead.order.map((units) => units || null), shape: "bars", colour: "#7fb2da" },
    ],
  });
}

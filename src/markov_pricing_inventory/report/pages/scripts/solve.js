// The form of a solved model. It only looks up the solver's own decisions (decision_table.py), and guesses none.
"use strict";

const IMPOSSIBLE = -2; // in place of an order; any other negative one is not held
const MOST_POINTS = 2000;
const { table } = data;
const form = document.getElementById("situation");
const fieldOf = (axis) => form.elements[axis.part] ?? form.elements[`${axis.part}_${axis.entry}`];
const labelOf = (field) => field.parentElement.firstChild.textContent.trim();

/** Why the page has no answer. `askable` says that `mpi recommend` has one. */
class NoAnswer extends Error {
  constructor(message, askable = false) {
    super(message);
    this.askable = askable;
  }
}

/** Reads numbers as this page writes them too. A field of type number would turn "2,5" into 25, and "−32" into 32. */
function typedNumber(field) {
  const text = field.value.normalize("NFKC").trim().replace(/^\p{Dash}/u, "-");
  return /^[-+]?(\d+|[1-9]\d{0,2}(,\d{3})+)$/.test(text) ? Number(text.replaceAll(",", "")) : NaN;
}

function wholeNumber(field, blank) {
  const [number, { min, max }] = [field.value.trim() ? typedNumber(field) : blank, field.dataset];
  if (!Number.isSafeInteger(number)) throw new NoAnswer(`Type a whole number under “${labelOf(field)}”.`);
  if (number < min) throw new NoAnswer(`“${labelOf(field)}” cannot be below ${min}.`);
  if (number > max) throw new NoAnswer(`“${labelOf(field)}” cannot be above ${max}.`);
  return number;
}

function readSituation() {
  const { period, state, inventory, on_order_0: dueNow } = form.elements;
  const seen = { period: wholeNumber(period), state: state.selectedIndex, inventory: wholeNumber(inventory), on_order: [], ages: [] };
  if (dueNow) seen.on_order[0] = wholeNumber(dueNow, 0);
  seen.values = table.axes.map((axis) => {
    const field = fieldOf(axis);
    if (axis.part in seen) return (seen[axis.part][axis.entry] = wholeNumber(field, 0));
    return (seen[axis.part] = axis.values[field.selectedIndex]);
  });
  if (seen.ages.length) {
    seen.ages[0] = Math.max(seen.inventory, 0) - sum(seen.ages);
    if (seen.ages[0] < 0) throw new NoAnswer("The older stock adds up to more than all the stock.");
  }
  seen.position = seen.inventory + sum(seen.on_order);
  seen.stock = seen.inventory + (table.due_now_is_stock ? seen.on_order[0] : 0);
  return seen;
}

function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}

/** From counts and steps in turn, the values from `first` up to `stop`. */
function unfolded(runs, first, stop) {
  const values = [];
  for (let at = 0, place = 0, value = 0; at < runs.length && place < stop; at += 2) {
    const [count, step] = [runs[at], runs[at + 1]];
    for (let each = Math.max(place, first); each < Math.min(place + count, stop); each++) values.push(value + (each - place + 1) * step);
    place += count;
    value += count * step;
  }
  return values;
}

/** The decisions at every stock, with all else as seen. */
function decisionsByStock(seen) {
  const period = table.periods[seen.period];
  if (!period) throw new NoAnswer(`This page holds periods 0 to ${table.periods.length - 1} only.`, true);
  let line = seen.state;
  table.axes.forEach((axis, index) => {
    const place = axis.values.indexOf(seen.values[index]);
    if (place < 0) throw new NoAnswer(`Under “${labelOf(fieldOf(axis))}”, this page holds no more than ${axis.values.at(-1)}.`, true);
    line = line * axis.values.length + place;
  });
  const width = period.high - period.low + 1;
  const column = (name) => unfolded(period[name], line * width, (line + 1) * width);
  const prices = (name) => column(name).map((place) => table.prices[place] ?? null);
  return { low: period.low, high: period.high, order: column("order"), price: prices("price"), undelivered: prices("undelivered") };
}

function showDecision(seen, line) {
  const at = seen.stock - line.low;
  if (at < 0 || seen.position > line.high) {
    const what = seen.on_order.length ? "stock plus orders" : "stock";
    throw new NoAnswer(`That is outside what this page holds: ${what} from ${format.units(line.low)} to ${format.units(line.high)}.`, true);
  }
  const [order, price, undelivered] = [line.order[at], line.price[at], line.undelivered[at]];
  if (order === IMPOSSIBLE) throw new NoAnswer("From that last price, the limits on changing it leave no allowed price.");
  if (order < 0) throw new NoAnswer("That is outside what this page holds: it is too far from the situations that were solved.", true);
  const charge = data.has_prices && price !== null ? `, and charge ${format.price(price)}` : "";
  const markdown = seen.last_price == null ? null : markdownStock(seen, line);
  const notes = [
    order > 0 && `That brings stock${seen.on_order.length ? " plus orders" : ""} up to ${format.units(seen.position + order)}.`,
    data.has_prices && undelivered !== null && `If the order does not come, charge ${format.price(undelivered)}.`,
    markdown !== null && `The price falls below ${format.price(seen.last_price)} from a stock of ${format.units(markdown)} up.`,
    data.has_prices && price === null && "The price is set once the demand shock is known.",
  ];
  say(`Order ${order ? format.units(order) : "nothing"}${charge}.`, notes.filter(Boolean).join(" "));
}

function say(decision, note) {
  fill(document.getElementById("answer"), decision && element("p", { class: "decision" }, decision), element("p", {}, note));
}

function commandFor(seen) {
  const state = data.states[seen.state];
  const quoted = /^[\w.-]+$/.test(state) ? state : /["$`\\!]/.test(state) ? `'${state.replaceAll("'", "'\\''")}'` : `"${state}"`;
  const flags = [
    `--inventory ${seen.inventory}`,
    data.horizon && `--period ${seen.period}`,
    data.states.length > 1 && `--state ${quoted}`,
    sum(seen.on_order) && `--on-order ${seen.on_order}`,
    sum(seen.ages.slice(1)) && `--ages ${seen.ages}`,
    seen.last_price != null && `--last-price ${seen.last_price}`,
    seen.shock != null && `--shock ${seen.shock}`,
    data.method && `--method ${data.method}`,
  ];
  return `mpi recommend config.yaml ${flags.filter(Boolean).join(" ")}`;
}

/** From a little below where ordering begins, as far as something still changes, and always to the typed stock. */
function stocksToDraw(seen, line) {
  const [reorder, level] = data.levels[seen.state][seen.period];
  const lastChange = line.low + line.price.findLastIndex((price, at) => at && price !== null && price !== line.price[at - 1]);
  const reach = Math.ceil(1.6 * Math.max(level ?? lastChange, level - reorder, 5));
  const low = Math.max(Math.min(seen.stock, Math.min(reorder ?? 0, 0) - Math.ceil(reach / 5)), line.low);
  const high = Math.min(Math.max(seen.stock, reach, low + 1), line.high);
  const stride = Math.ceil((high - low + 1) / MOST_POINTS);
  return range(low, high + 1).filter((stock) => (stock - seen.stock) % stride === 0);
}

function drawByStock(seen, line) {
  const x = stocksToDraw(seen, line);
  const draw = (label, values, settings) => {
    const drawn = x.map((stock) => values[stock - line.low]);
    if (drawn.every((value) => value === null)) return;
    addChart(document.getElementById("by-stock"), {
      ...settings,
      x,
      xLabel: table.due_now_is_stock ? "Stock, with what is due this period" : "Stock before ordering",
      series: [
        { label, values: drawn, shape: "steps", colour: BLUE },
        { label: "your stock", values: drawn.map((value, at) => (x[at] === seen.stock ? value : null)), shape: "dot", colour: ORANGE },
      ],
    });
  };
  if (line.order.some((units) => units > 0)) draw("order", line.order.map((units) => (units < 0 ? null : units)), { title: "Order" });
  if (data.has_prices) draw("price", line.price, { title: "Price", fromZero: false, yText: format.price });
}

function drawByPeriod(seen) {
  const levels = data.levels[seen.state].map(([reorder, level, holds]) => (holds ? [reorder, level] : [null, null]));
  if (levels.length < 2 || levels.every(([reorder]) => reorder === null)) return;
  addChart(document.getElementById("by-period"), {
    title: "Through the periods",
    x: range(0, levels.length),
    xLabel: "Period",
    series: [
      { label: "order up to", values: levels.map(([, level]) => level), shape: "steps", colour: BLUE },
      { label: "when below", values: levels.map(([reorder]) => reorder), shape: "steps", dashed: true, colour: INK },
    ],
  });
}

/** The least stock at which the price falls below the last one, or null if it does at none that this page holds. */
function markdownStock(seen, line) {
  const isCut = (price, at) => line.low + at > 0 && price !== null && price < seen.last_price;
  const at = line.price.findIndex(isCut);
  return at >= 0 && line.price.slice(at).every((price) => price === null || price < seen.last_price) ? line.low + at : null;
}

function drawMarkdowns(seen) {
  const x = range(0, table.periods.length);
  const stocks = x.map((period) => markdownStock(seen, decisionsByStock({ ...seen, period })));
  if (x.length < 2 || stocks.every((stock) => stock === null)) return;
  addChart(document.getElementById("by-period"), {
    title: `When to mark down from ${format.price(seen.last_price)}`,
    x,
    xLabel: "Period",
    series: [
      { label: "at this stock or more", values: stocks, shape: "steps", colour: BLUE },
      { label: "your stock", values: x.map((period) => (period === seen.period ? seen.stock : null)), shape: "dot", colour: ORANGE },
    ],
  });
}

function update() {
  const command = document.getElementById("command");
  command.hidden = true;
  for (const id of ["pictured", "by-stock", "by-period"]) clearCharts(document.getElementById(id));
  try {
    const seen = readSituation();
    fill(command.querySelector("code"), commandFor(seen));
    command.hidden = false;
    const where = [data.horizon && `period ${seen.period}`, data.states.length > 1 && `state ${data.states[seen.state]}`];
    fill(document.getElementById("pictured"), where.filter(Boolean).join(", "));
    drawByPeriod(seen);
    const line = decisionsByStock(seen);
    drawByStock(seen, line);
    if (seen.last_price != null) drawMarkdowns(seen);
    showDecision(seen, line);
  } catch (error) {
    say("", error instanceof NoAnswer ? error.message + (error.askable ? " The command below answers it." : "") : "This page has failed.");
    if (!(error instanceof NoAnswer)) throw error;
  }
}

form.addEventListener("submit", (event) => event.preventDefault());
form.addEventListener("input", update);
form.addEventListener("keydown", (event) => {
  const [field, step] = [event.target, { ArrowUp: 1, ArrowDown: -1 }[event.key]];
  const next = field.matches("input") ? typedNumber(field) + step : NaN;
  if (Number.isNaN(next) || next < field.dataset.min || next > field.dataset.max) return;
  event.preventDefault();
  field.value = next;
  update();
});
update();

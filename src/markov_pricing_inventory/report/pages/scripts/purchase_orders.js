// A supplier's purchase order, which prints and saves alone. What is for the buyer's eyes stays on the screen.
"use strict";

// In the order of a line's values.
const LINE_COLUMNS = [
  { label: "Item", words: true },
  { label: "Description", words: true, wide: true },
  { label: "Your code", words: true, wide: true },
  { label: "Quantity", text: format.units },
  { label: "Cases", text: format.units, wide: true },
  { label: "Unit cost", text: format.price, wide: true },
  { label: "Value", text: format.money, total: true },
  { label: "Due", text: (date) => date },
];
const orderTitle = (order) => `Purchase order${order.supplier ? ` to ${order.supplier}` : ""}, ${order.period}`;

for (const button of document.querySelectorAll("[data-order]")) {
  button.addEventListener("click", () => {
    const leave = (order) => document.querySelector(`[data-order="${data.orders.indexOf(order)}"]`).focus();
    openDialog({ list: data.orders, at: Number(button.dataset.order), title: orderTitle, describe: describeOrder, leave });
  });
}

function describeOrder(order, body) {
  const [printer, saver] = ["Print", "Save as CSV"].map((label) => element("button", { type: "button" }, label));
  printer.addEventListener("click", () => print());
  saver.addEventListener("click", () => {
    const href = URL.createObjectURL(new Blob([order.csv], { type: "text/csv" }));
    element("a", { href, download: order.file }).click();
  });
  fill(body, element("div", { class: "buttons" }, printer, saver), orderTable(order), buyersNotes(order));
}

function orderTable(order) {
  const used = range(0, LINE_COLUMNS.length).filter((at) => order.lines.some((line) => line[at] != null));
  const row = (tag, content) =>
    element("tr", {}, ...used.map((at) => element(tag, { class: classesOf(LINE_COLUMNS[at]) }, content(LINE_COLUMNS[at], at))));
  const lines = element("tbody");
  for (const line of order.lines) lines.append(row("td", ({ text }, at) => (text ? text(line[at]) : element("bdi", {}, line[at]))));
  const title = element("tr", { class: "title" }, element("th", { colspan: used.length }, orderTitle(order))); // on every page
  const total = row("td", (column, at) => (at ? column.total && format.money(order.value) : "Total"));
  return element("table", { class: "order" }, element("thead", {}, title, row("th", ({ label }) => label)), lines, element("tfoot", {}, total));
}

function buyersNotes(order) {
  const notes = element("ul", { class: "note" });
  const add = (...parts) => parts.at(-1) && notes.append(element("li", {}, ...parts));
  add(order.reason);
  add(order.delivery_cost > 0 && `Delivery costs ${format.money(order.delivery_cost)} more.`);
  const items = data.items.filter((item) => item.supplier == order.supplier);
  const own = items.reduce((sum, item) => sum + (item.order_cost ?? 0), 0) - order.value;
  add(own >= 0.01 * order.lines.length && `The plan also counts ${format.money(own)} as your own cost of ordering.`);
  add(`Next chance to order: ${order.next_order}.`);
  for (const item of items) {
    const said = [sentence(item.reason), needsNewPrice(item) && priceCondition(item)];
    add(element("bdi", {}, item.item), ": ", (item.order || item.order_alone) && said.filter(Boolean).join(" "));
  }
  return element("section", { class: "private" }, element("h3", {}, "For you alone: this is neither printed nor saved"), notes);
}

// What every page uses: its data, numbers as text, and elements. Text is only ever set as text, never as markup.
"use strict";

document.documentElement.classList.add("has-scripts");

const data = JSON.parse(document.getElementById("data").textContent);

function numberFormat(options) {
  const style = new Intl.NumberFormat("en-US", options);
  return (value) => (value == null ? "–" : style.format(value).replace(/^-(?=[0.,%]*$)/, "").replace("-", "−"));
}

const cents = { minimumFractionDigits: 2, maximumFractionDigits: 2 };
const tenths = { minimumFractionDigits: 1, maximumFractionDigits: 1 };
const format = {
  units: numberFormat({ maximumFractionDigits: 0 }),
  mean: numberFormat(tenths),
  brief: numberFormat({ maximumFractionDigits: 2 }),
  axis: numberFormat({ notation: "compact", maximumSignificantDigits: 4 }),
  money: numberFormat(cents),
  gain: numberFormat({ ...cents, signDisplay: "exceptZero" }),
  price: numberFormat({ minimumFractionDigits: 2, maximumFractionDigits: 8 }),
  chance: numberFormat({ style: "percent" }),
  share: numberFormat({ style: "percent", ...tenths }),
  change: numberFormat({ style: "percent", ...tenths, signDisplay: "exceptZero" }),
};

/** Children that are null, undefined, false, 0 or empty are left out. */
function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return fill(node, ...children);
}

function fill(node, ...children) {
  node.replaceChildren(...children.filter(Boolean));
  return node;
}

/** From [label, value, note] triples. The first stands out. */
function tiles(...entries) {
  const tile = ([label, value, note], index) =>
    element(
      "div",
      { class: index ? "tile" : "tile lead" },
      element("dt", {}, label),
      element("dd", { class: "value" }, value),
      element("dd", {}, note),
    );
  return element("dl", { class: "tiles" }, ...entries.filter(Boolean).map(tile));
}

function statusLabel(status) {
  return status === "ok" ? element("span", { class: "note" }, "ok") : element("span", { class: `status ${status}` }, status);
}

function range(first, stop) {
  return Array.from({ length: stop - first }, (_, index) => first + index);
}

for (const button of document.querySelectorAll("[data-unfold]")) {
  button.addEventListener("click", () => {
    const rows = button.parentElement.querySelectorAll(".folded");
    for (const row of rows) row.classList.remove("folded");
    button.hidden = true;
    rows[0].querySelector("button")?.focus();
  });
}

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});

// One item in a dialog, with a way to step through its neighbours.
"use strict";

/** `describe(item, body)` fills the dialog. Returns the function that opens an item of a list. */
function itemDialog(items, describe) {
  const dialog = document.getElementById("details");
  const body = dialog.querySelector(".dialog-body");
  const steps = [...dialog.querySelectorAll("[data-step]")];
  let neighbour;

  function open(item, list) {
    neighbour = (button) => [list[list.indexOf(item) + Number(button.dataset.step)], list];
    for (const button of steps) button.setAttribute("aria-disabled", !neighbour(button)[0]);
    fill(dialog.querySelector("h2"), item.item);
    clearCharts(body);
    if (!dialog.open) dialog.showModal(); // first, since a chart needs to know its width
    describe(item, body);
    dialog.scrollTop = 0;
  }

  for (const button of steps) button.addEventListener("click", () => neighbour(button)[0] && open(...neighbour(button)));
  dialog.querySelector("[data-close]").addEventListener("click", () => dialog.close());
  dialog.addEventListener("click", (event) => event.target === dialog && dialog.close());

  for (const card of document.querySelectorAll(".card")) {
    const links = [...card.querySelectorAll("[data-item]")];
    const listed = links.map((link) => items[link.dataset.item]);
    links.forEach((link, index) => link.addEventListener("click", () => open(listed[index], listed)));
  }
  return open;
}

// One item or purchase order in a dialog, with a way to step through its neighbours.
"use strict";

/**
 * Opens `list[at]`. `describe(entry, body)` fills the dialog, and `title(entry)` names it. On closing, `leave(entry)`
 * gives the focus to the entry that was last shown.
 */
function openDialog({ list, at, title, describe, leave }) {
  const dialog = document.getElementById("details");
  const body = dialog.querySelector(".dialog-body");
  const pageTitle = document.title;

  function show() {
    for (const button of dialog.querySelectorAll("[data-step]")) {
      const next = at + Number(button.dataset.step);
      button.setAttribute("aria-disabled", !list[next]);
      button.onclick = () => list[next] && ((at = next), show());
    }
    fill(dialog.querySelector("h2"), title(list[at]));
    fill(document.getElementById("place"), `${format.units(at + 1)} of ${format.units(list.length)}`);
    document.title = title(list[at]); // a browser prints it on every page
    clearCharts(body);
    describe(list[at], body);
    dialog.scrollTop = 0;
  }

  dialog.onclick = (event) => (event.target === dialog || "close" in event.target.dataset) && dialog.close();
  dialog.onclose = () => {
    document.title = pageTitle;
    leave(list[at]);
  };
  dialog.showModal(); // first, since a chart needs to know its width
  show();
}

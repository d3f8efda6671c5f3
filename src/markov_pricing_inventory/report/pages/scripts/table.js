// The table of all items: it sorts, searches and filters, and draws a page of rows at a time.
"use strict";

const PAGE_ROWS = 100;
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Without capitals or accents, so that "cafe" finds "Café". */
function searchable(text) {
  return text.normalize("NFKD").replace(/\p{Diacritic}/gu, "").toLowerCase();
}

/**
 * A column has a `key` and a `label`, and may have `text(value, item)`, `rank(item)` to sort by, `words` if it holds
 * no numbers, and `wide` if a phone should drop it. The first names the item, and opens it.
 * `views` gives, for each choice of the "show" field, which items it `keeps` and the `key` that it sorts by.
 */
class ItemTable {
  constructor({ items, columns, views, words, keeps = () => true, open }) {
    Object.assign(this, { items, views, keeps, open });
    this.columns = columns.filter((column, index) => !index || items.some((item) => item[column.key] != null));
    this.words = new Map(items.map((item) => [item, searchable(words(item))]));
    this.root = document.getElementById("items");
    this.form = this.root.querySelector("form");
    this.more = this.root.querySelector(".more");
    fill(this.root.querySelector("thead"), element("tr", {}, ...this.columns.map((column) => this.heading(column))));

    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.form.addEventListener("input", (event) => (event.target.name === "show" ? this.showView() : this.update()));
    this.more.addEventListener("click", () => this.showMore());
    for (const button of document.querySelectorAll("[data-show]")) {
      button.addEventListener("click", () => this.jumpTo(button.dataset));
    }
    addEventListener("beforeprint", () => document.querySelector("dialog[open]") || this.draw(Infinity));
    addEventListener("afterprint", () => this.draw(this.limit));
    this.showView();
  }

  get view() {
    return this.views[this.form.elements.show.value];
  }

  jumpTo(choices) {
    this.form.reset();
    for (const [name, value] of Object.entries(choices)) this.form.elements[name].value = value;
    this.showView();
    this.root.querySelector("h2").focus({ preventScroll: true });
    this.root.scrollIntoView();
  }

  showView() {
    const column = this.columns.find((each) => each.key === this.view.key) ?? this.columns[0];
    this.sortBy(column, this.view.direction ?? (column.words ? 1 : -1));
  }

  sortBy(column, direction) {
    this.sorting = { column, direction };
    this.root.querySelectorAll("thead th").forEach((cell, index) => {
      if (this.columns[index] === column) cell.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      else cell.removeAttribute("aria-sort");
    });
    const rank = column.rank ?? ((item) => item[column.key]);
    this.sorted = [...this.items].sort((first, second) => {
      const [a, b] = [rank(first), rank(second)];
      if (a == null || b == null) return (a == null) - (b == null); // blanks go last, either way
      return direction * (typeof a === "string" ? byName(a, b) : a - b);
    });
    this.update();
  }

  update() {
    const wanted = searchable(this.form.elements.search.value).split(/\s+/);
    const found = (item) => wanted.every((word) => this.words.get(item).includes(word));
    const inView = this.view.keeps ?? (() => true);
    this.matches = this.sorted.filter((item) => inView(item) && this.keeps(item, this.form.elements) && found(item));
    this.limit = PAGE_ROWS;
    this.draw(this.limit);
  }

  showMore() {
    const firstNew = this.limit;
    this.limit += 5 * PAGE_ROWS;
    this.draw(this.limit);
    this.root.querySelector("tbody").rows[firstNew].querySelector("button").focus();
  }

  draw(limit) {
    const rows = document.createDocumentFragment();
    for (const item of this.matches.slice(0, limit)) rows.append(this.row(item));
    fill(this.root.querySelector("tbody"), rows);
    const [count, all] = [this.matches.length, this.items.length];
    const total = `${format.units(all)} item${all === 1 ? "" : "s"}`;
    const matched = count === all ? total : count ? `${format.units(count)} of ${total}` : "No item matches";
    const cut = count > limit ? `; the first ${format.units(limit)} are shown` : "";
    fill(this.root.querySelector("[role=status]"), `${matched}${cut}.`);
    this.more.hidden = count <= limit;
  }

  heading(column) {
    const button = element("button", { type: "button" }, column.label);
    button.addEventListener("click", () => {
      const again = this.sorting.column === column;
      this.sortBy(column, again ? -this.sorting.direction : column.words ? 1 : -1);
    });
    return element("th", { scope: "col", class: classesOf(column) }, button);
  }

  row(item) {
    const name = element("button", { type: "button", class: "link", "aria-haspopup": "dialog" }, element("bdi", {}, item.item));
    const cell = (column) => {
      const value = item[column.key];
      return element("td", { class: classesOf(column) }, column.text ? column.text(value, item) : element("bdi", {}, value));
    };
    const row = element("tr", {}, element("th", { scope: "row" }, name), ...this.columns.slice(1).map(cell));
    row.addEventListener("click", (event) => {
      if (name.contains(event.target) || getSelection().isCollapsed) this.open(item, this.matches);
    });
    return row;
  }
}

function classesOf(column) {
  return `${column.words ? "" : "number"} ${column.wide ? "wide" : ""}`;
}

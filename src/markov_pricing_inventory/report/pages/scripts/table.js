// The table of all items: it sorts, searches and filters, and draws a page of rows at a time.
"use strict";

const PAGE_ROWS = 100;
const byName = new Intl.Collator("en", { numeric: true }).compare;
const PLAIN_LETTERS = { ł: "l", ø: "o", đ: "d", ð: "d", ħ: "h", ı: "i", ß: "ss", æ: "ae", œ: "oe", þ: "th" };

/** Without capitals, accents, strokes or quotes, so that "cafe" finds "Café", and "o'neil" finds "O’Neil". */
function searchable(text) {
  const bare = text.normalize("NFKD").toLowerCase().replace(/[\p{Diacritic}\p{Quotation_Mark}]/gu, "");
  return bare.replace(/\p{Dash}/gu, "-").replace(/[^ -~]/g, (letter) => PLAIN_LETTERS[letter] ?? letter);
}

/**
 * A column has a `key` and a `label`, and may have `text(value, item)`, `rank(item)` to sort by, `words` if it holds
 * no numbers, `wide` if a phone should drop it, and `rare` if only a view can ask for it. The first opens the item.
 * `views` gives, for each choice of the "show" field, which items it `keeps` and the `key` that it sorts by. If it
 * says which columns it is `about`, a phone shows just those. `describe(item, body)` fills an item's dialog.
 */
class ItemTable {
  constructor({ items, columns, views, words, keeps = () => true, describe }) {
    Object.assign(this, { items, views, keeps, describe });
    this.filled = columns.filter((column, index) => !index || items.some((item) => item[column.key] != null));
    this.words = new Map(items.map((item) => [item, searchable(words(item))]));
    this.root = document.getElementById("items");
    this.form = this.root.querySelector("form");
    this.more = this.root.querySelector(".more");

    this.form.addEventListener("submit", (event) => event.preventDefault());
    this.form.addEventListener("input", (event) => (event.target.name === "show" ? this.showView() : this.update()));
    this.more.addEventListener("click", () => this.reveal(this.matches[this.limit]));
    for (const button of document.querySelectorAll("[data-show]")) {
      button.addEventListener("click", () => this.jumpTo(button.dataset));
    }
    for (const card of document.querySelectorAll("[data-items]")) this.linkCard(card);
    addEventListener("beforeprint", () => document.querySelector("dialog[open]") || this.draw(Infinity));
    addEventListener("afterprint", () => this.draw(this.limit));
    // After Back, a browser fills the form in again once the scripts have run, and fires no event for it.
    addEventListener("pageshow", (event) => event.persisted || setTimeout(() => this.showView()));
    this.showView();
  }

  open(item, list, leave) {
    openDialog({ list, at: list.indexOf(item), title: (each) => each.item, describe: this.describe, leave });
  }

  /** A card links to the first few of its items. Whoever steps beyond those goes on in the table. */
  linkCard(card) {
    const list = card.dataset.items.split(",").map((number) => this.items[number]);
    const links = [...card.querySelectorAll("[data-item]")];
    const leave = (item) => {
      const link = links[list.indexOf(item)];
      if (link) return link.focus();
      card.querySelector(".more").click();
      this.reveal(item);
    };
    links.forEach((link, index) => link.addEventListener("click", () => this.open(list[index], list, leave)));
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
    const { about } = this.view;
    this.columns = this.filled
      .filter((column) => !column.rare || about?.includes(column.key))
      .map((column, index) => (about && index ? { ...column, wide: !about.includes(column.key) } : column));
    fill(this.root.querySelector("thead"), element("tr", {}, ...this.columns.map((column) => this.heading(column))));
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

  /** Gives an item's row the focus, and draws more rows if it lies beyond them. */
  reveal(item) {
    const at = this.matches.indexOf(item);
    if (at >= this.limit) this.draw((this.limit = at + 5 * PAGE_ROWS));
    this.root.querySelector("tbody").rows[at].querySelector("button").focus();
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
    return element("th", { scope: "col", class: classesOf(column) }, button, element("span", { class: "printed" }, column.label));
  }

  row(item) {
    const name = element("button", { type: "button", class: "link", "aria-haspopup": "dialog" }, element("bdi", {}, item.item));
    const cell = (column) => {
      const value = item[column.key];
      return element("td", { class: classesOf(column) }, column.text ? column.text(value, item) : element("bdi", {}, value));
    };
    const row = element("tr", {}, element("th", { scope: "row" }, name), ...this.columns.slice(1).map(cell));
    row.addEventListener("click", (event) => {
      if (name.contains(event.target) || getSelection().isCollapsed) this.open(item, this.matches, (last) => this.reveal(last));
    });
    return row;
  }
}

function classesOf(column) {
  return `${column.words ? "" : "number"} ${column.wide ? "wide" : ""}`;
}

// Tables, which scroll sideways on a phone and start short.

import { el } from "./dom.js";

export const textColumn = (title, cell) => ({ title, cell, style: "" });
export const proseColumn = (title, cell) => ({ title, cell, style: "prose" });
export const numberColumn = (title, cell) => ({ title, cell, style: "number" });

/** A column that a phone has no room for. */
export const wideOnly = (column) => ({ ...column, style: `${column.style} wide-only` });

/** Rows past `most` wait behind a button; `totals` always show. */
export function table(label, allColumns, records, { most = Infinity, totals = [] } = {}) {
  const columns = allColumns.filter(Boolean);
  const row = (record) =>
    el(
      "tr",
      {},
      columns.map(({ cell, style }) => el("td", { class: style }, cell(record))),
    );
  const header = el(
    "tr",
    {},
    columns.map(({ title, style }) => el("th", { scope: "col", class: style }, title)),
  );
  const body = el("tbody", {}, records.slice(0, most).map(row));
  const frame = el(
    "div",
    { class: "scrolls", role: "region", "aria-label": label, tabindex: 0 },
    el("table", {}, el("thead", {}, header), body, totals.length > 0 && el("tfoot", {}, totals.map(row))),
  );
  const showAll = (event) => {
    for (const record of records.slice(most)) body.append(row(record));
    frame.focus({ preventScroll: true });
    event.target.remove();
  };
  return [
    frame,
    records.length > most && el("button", { class: "small", onclick: showAll }, `Show all ${records.length}`),
  ];
}

/** A name with its key or other detail beneath it. */
export const twoLines = (first, second) => [first, second && el("small", {}, second)];

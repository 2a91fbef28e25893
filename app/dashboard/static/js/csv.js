// CSV in and out.

const STARTS_A_FORMULA = /^'*[=+\-@\t\r]/;

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = STARTS_A_FORMULA.test(value) ? `'${value}` : value;
  // Some spreadsheets split at semicolons or tabs, where a formula could start.
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Safe to open in a spreadsheet: text that would start a formula gets an apostrophe. */
export const toCsv = (rows) => rows.map((row) => `${row.map(cell).join(",")}\n`).join("");

/** A header, and those fields of each record. */
export const rowsOf = (records, fields) => [
  fields,
  ...records.map((record) => fields.map((name) => record[name])),
];

/** The records of a CSV file from the API, whose every line ends with a line feed. */
export function fromCsv(text) {
  const rows = [[]];
  for (const [, quoted, plain, end] of text.matchAll(/(?:"((?:[^"]|"")*)"|([^,\n]*))([,\n])/g)) {
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? plain);
    if (end === "\n") rows.push([]);
  }
  return rows.slice(1, -1).map((row) => Object.fromEntries(rows[0].map((name, index) => [name, row[index]])));
}

export function save(name, text, type = "text/csv") {
  const href = URL.createObjectURL(new Blob([text], { type }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

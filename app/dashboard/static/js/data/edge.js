// The ragged edge: how far each group and each series reaches.

import { getAll } from "../api.js";
import { rowsOf } from "../csv.js";
import { count, day, FREQUENCIES, lastMonth, listed, monthLabel, period } from "../format.js";
import { href } from "../routes.js";
import { card, note } from "../ui/blocks.js";
import { blue } from "../ui/chart.js";
import { el, fill, link } from "../ui/dom.js";
import { input } from "../ui/forms.js";
import { proseColumn, table, textColumn, twoLines, wideOnly } from "../ui/table.js";
import { noObservations } from "./choices.js";

const MONTHS_SHOWN = 6;
const MONTHS_ON_A_PHONE = 4;
const MONTHS_UNTIL_ENDED = 24;

const reaches = (item, month) => item.last_period !== null && lastMonth(item.last_period) >= month;
const groupOf = (item) => item.group ?? `${FREQUENCIES[item.frequency]}, no group`;

function groupsCard(dataset, observed, months) {
  const going = observed.filter((item) => reaches(item, months.at(-1) - MONTHS_UNTIL_ENDED));
  const ended = observed.filter((item) => !going.includes(item)).map((item) => item.series);
  const groups = [...Map.groupBy(going, groupOf)].sort(([one], [other]) => one.localeCompare(other));
  const published = (members, month) => members.filter((item) => reaches(item, month)).length;
  const monthColumn = (month, index) => {
    const cell = ([, members]) => {
      const share = published(members, month) / members.length;
      const tile = el(
        "span",
        { class: share === 1 ? "full" : "" },
        `${published(members, month)}/${members.length}`,
      );
      tile.style.background = share ? blue(share === 1 ? 0.85 : 0.12 + 0.33 * share) : "";
      return tile;
    };
    const column = { title: period(monthLabel(month)), cell, style: "heat" };
    return index < MONTHS_SHOWN - MONTHS_ON_A_PHONE ? wideOnly(column) : column;
  };
  const rows = () => [
    ["group", "series", ...months.map(monthLabel)],
    ...groups.map(([name, members]) => [
      name,
      members.length,
      ...months.map((month) => published(members, month)),
    ]),
  ];
  return card(
    {
      title: "Ragged edge",
      subtitle: "How many series of each group reach each month",
      csv: [`${dataset}-edge`, rows],
    },
    table("Ragged edge", [textColumn("Group", ([name]) => name), ...months.map(monthColumn)], groups, {
      most: 20,
    }),
    ended.length > 0 && note(`Left out, with nothing for two years: ${listed(ended)}.`),
  );
}

function seriesCard(dataset, series, months) {
  const strip = (item) =>
    !item.formula &&
    el(
      "span",
      { class: "strip", "aria-hidden": "true" },
      months.map((month) => el("i", { class: reaches(item, month) && "full" })),
    );
  const columns = [
    proseColumn("Series", (item) =>
      twoLines(link(href(`data/${dataset}/series`, { key: item.series }), item.series), item.name),
    ),
    series.some((item) => item.group) && wideOnly(textColumn("Group", (item) => item.group)),
    wideOnly(textColumn("Frequency", (item) => FREQUENCIES[item.frequency])),
    wideOnly(textColumn("Last changed", (item) => day(item.last_vintage))),
    textColumn("Reaches", (item) => [strip(item), item.formula ? "A formula" : period(item.last_period)]),
  ];
  const found = el("div", { class: "stack" });
  const find = (text) => {
    const holds = (item) =>
      [item.series, item.name, item.group].join(" ").toLowerCase().includes(text.toLowerCase());
    const matches = series.filter(holds);
    fill(
      found,
      matches.length ? table("Series", columns, matches, { most: 20 }) : note("No series matches."),
    );
  };
  find("");
  const fields = ["series", "name", "group", "frequency", "transform", "last_period", "last_vintage"];
  return card(
    {
      title: count(series.length, "series", "series"),
      csv: [`${dataset}-series`, () => rowsOf(series, fields)],
    },
    input("Find a series", "find", { type: "search", oninput: (event) => find(event.target.value) }),
    found,
  );
}

export async function edgeTab(dataset) {
  const series = await getAll(`datasets/${dataset}/series`);
  const observed = series.filter((item) => item.last_period);
  if (!observed.length) return noObservations(dataset);
  const newest = Math.max(...observed.map((item) => lastMonth(item.last_period)));
  const months = Array.from({ length: MONTHS_SHOWN }, (_, index) => newest - MONTHS_SHOWN + 1 + index);
  return [groupsCard(dataset, observed, months), seriesCard(dataset, series, months)];
}

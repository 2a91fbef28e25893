// The release calendar: what comes next, and what is overdue.

import { afterChange } from "../activity.js";
import { call, get } from "../api.js";
import { save } from "../csv.js";
import { count, day, listed, period } from "../format.js";
import { seriesNames } from "../model/summary.js";
import { session } from "../session.js";
import { card, fold, needsAnalyst, note, notice, toolbar, warnings } from "../ui/blocks.js";
import { el } from "../ui/dom.js";
import { action, form, input } from "../ui/forms.js";
import { live } from "../ui/live.js";
import { proseColumn, table, textColumn } from "../ui/table.js";

const HALF_A_DAY_MS = 12 * 3600 * 1000;

/** A release with no time is dated by its local midnight, which in UTC may fall on the day before. */
const dayOf = ({ at, all_day }) => day(all_day ? new Date(Date.parse(at) + HALF_A_DAY_MS).toISOString() : at);

const extent = ({ rules, events }) =>
  `${count(rules.length, "rule")} and ${count(events.length, "dated event")}`;

function byDay(label, occurrences, nameOf, days) {
  const forPeriod = ([covered, items]) => {
    const names = [...new Set(items.flatMap((item) => item.series))].map(nameOf);
    const brief = [listed(names, 1), covered && el("span", { class: "muted" }, ` for ${period(covered)}`)];
    return names.length > 2 ? fold(brief, note(listed(names, Infinity))) : el("div", {}, brief);
  };
  const columns = [
    textColumn("Date", ([date]) => date),
    proseColumn("Series", ([, items]) => [...Map.groupBy(items, (item) => item.period)].map(forPeriod)),
  ];
  return table(label, columns, [...Map.groupBy(occurrences, dayOf)].slice(0, days));
}

export function outlook({ next, overdue }, nameOf, days = Infinity) {
  return [
    next.length ? byDay("Next releases", next, nameOf, days) : note("Nothing is scheduled."),
    overdue.length > 0 &&
      fold(
        `${count(overdue.length, "series is", "series are")} overdue`,
        byDay("Overdue releases", overdue, nameOf, Infinity),
      ),
  ];
}

async function schedule(dataset) {
  const calendar = await get(`datasets/${dataset}/calendar`);
  if (!calendar.rules.length && !calendar.events.length) {
    return card(
      { title: "No calendar yet" },
      note("A calendar shows what comes next, and marks a nowcast as stale when a release is overdue."),
    );
  }
  const download = async () =>
    save(`${dataset}.ics`, await get(`datasets/${dataset}/calendar.ics`), "text/calendar");
  const subtitle = `From ${extent(calendar)}`;
  return card(
    { title: "Next releases", subtitle },
    outlook(calendar, await seriesNames(dataset)),
    toolbar(action("Download as iCalendar", download)),
  );
}

function editor(dataset) {
  const change = async (method, path, options) => {
    const calendar = await call(method, `datasets/${dataset}/${path}`, options);
    await afterChange();
    return notice("good", `The calendar has ${extent(calendar)}.`, warnings(calendar.warnings));
  };
  const add = (data) => change("PUT", "calendar", { query: { merge: true }, body: data.get("file") });
  return [
    form(
      "Add to the calendar",
      add,
      input("Calendar file", "file", { type: "file", required: true, hint: "CSV, JSON or iCalendar." }),
    ),
    note("Where the dataset has past vintages, rules can be inferred from them."),
    action("Infer rules", () => change("POST", "calendar/infer")),
  ];
}

export const calendarTab = async (dataset) => [
  await live(() => schedule(dataset)),
  card(
    { title: "Change the calendar" },
    session.mayWrite ? editor(dataset) : needsAnalyst("change the calendar"),
  ),
];

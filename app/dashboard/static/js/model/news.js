// What each release did to the nowcast.

import { afterChange } from "../activity.js";
import { get } from "../api.js";
import { rowsOf } from "../csv.js";
import { count, moment, number, period, signed } from "../format.js";
import { card, note, warnings } from "../ui/blocks.js";
import { el } from "../ui/dom.js";
import { action } from "../ui/forms.js";
import { numberColumn, proseColumn, table, textColumn, twoLines, wideOnly } from "../ui/table.js";

const title = "News";
const hasSurprises = (releases) => releases.some((item) => item.weight !== null);

function newsTable(news, releases, totals, nameOf) {
  const ofRelease = (cell) => (item) => item.period && cell(item);
  const named = (item) => twoLines(nameOf(item.series), nameOf(item.series) !== item.series && item.series);
  const impact = (item) =>
    el("span", { class: item.impact < 0 ? "down" : item.impact > 0 && "up" }, signed(item.impact, 3));
  const figure = (label, field, digits) =>
    wideOnly(
      numberColumn(
        label,
        ofRelease((item) => number(item[field], digits)),
      ),
    );
  const columns = [
    proseColumn("Series", (item) => (item.period ? named(item) : item.series)),
    textColumn(
      "Period",
      ofRelease((item) => period(item.period)),
    ),
    figure("Actual", "actual"),
    ...(hasSurprises(releases) ? [figure("Expected", "expected"), figure("Weight", "weight", 3)] : []),
    numberColumn("Impact", impact),
  ];
  const move = { series: "Total move", impact: news.current - news.previous };
  const all = {
    series: `All ${count(releases.length, "release")}`,
    impact: releases.reduce((sum, item) => sum + item.impact, 0),
  };
  return table(title, columns, releases, {
    most: 10,
    totals: [releases.length > 1 && all, ...totals, move].filter(Boolean),
  });
}

export async function newsCard(nowcast, steps, nameOf) {
  if (!nowcast.outputs.includes("news") || steps.length < 2) return null;
  const fetchNews = () => get(`models/${nowcast.model}/news`, { from: steps.at(-2).id, to: nowcast.id });
  // News that is not stored waits for a worker, which must not hold up the page.
  if (!steps.at(-1).move) {
    return card(
      { title },
      note("The news behind this nowcast has not been worked out yet."),
      action("Work it out", () => fetchNews().then(afterChange)),
    );
  }
  const news = await fetchNews();
  const releases = news.releases.toSorted((one, other) => Math.abs(other.impact) - Math.abs(one.impact));
  const totals = [
    { series: "Revisions", impact: news.revisions },
    { series: "Re-estimation", impact: news.reestimation },
  ];
  const method = hasSurprises(releases)
    ? "A release's impact, in percentage points, is its surprise times its weight."
    : "Impacts are in percentage points.";
  const fields = ["series", "period", "group", "actual", "expected", "weight", "impact"];
  return card(
    {
      title,
      subtitle:
        `From ${number(news.previous)}% on ${moment(news.previous_as_of)} to ${number(news.current)}% on ` +
        `${moment(news.current_as_of)}. ${method}`,
      csv: [`${nowcast.model}-news`, () => rowsOf([...releases, ...totals], fields)],
    },
    newsTable(news, releases, totals, nameOf),
    warnings(news.warnings),
  );
}

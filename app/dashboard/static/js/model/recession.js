// Recession probabilities, with the episodes that the model dates.

import { rowsOf } from "../csv.js";
import {
  capitalized,
  dateOf,
  lastMonth,
  monthLabel,
  number,
  percent,
  period,
  probability,
} from "../format.js";
import { card, figures, fold, note } from "../ui/blocks.js";
import { BLUE, chart, GREY, line, PALETTE } from "../ui/chart.js";
import { withSpan } from "../ui/span.js";
import { numberColumn, table, textColumn } from "../ui/table.js";

const MONTHS_AHEAD = 6;
const YEARS_SHOWN = 20;

function probabilityChart({ episodes, threshold }, months) {
  const dates = months.map((month) => dateOf(month.period));
  const shade = ({ start, end }) => ({
    type: "rect",
    x0: dateOf(start),
    x1: dateOf(monthLabel(lastMonth(end) + 1)),
    y0: 0,
    y1: 1,
    fillcolor: "#d9dee4",
    line: { width: 0 },
    layer: "below",
  });
  const limit = { type: "line", xref: "paper", x0: 0, x1: 1, y0: threshold, y1: threshold };
  const traces = [
    line(
      "Filtered",
      dates,
      months.map((month) => month.filtered),
      { color: PALETTE[1], width: 1 },
    ),
    line(
      "Smoothed",
      dates,
      months.map((month) => month.smoothed),
      { color: BLUE, width: 1.5 },
    ),
  ];
  return chart("The probability of recession over time", traces, {
    height: 210,
    shapes: [...episodes.map(shade), { ...limit, line: { color: GREY, width: 1, dash: "dot" } }],
    xaxis: { range: [dates[0], dates.at(-1)], hoverformat: "%b %Y" },
    yaxis: { range: [0, 1.02], tickformat: ".0%", hoverformat: ".0%" },
  });
}

function details({ episodes, regimes, threshold }) {
  const episodeColumns = [
    textColumn("From", (item) => period(item.start)),
    textColumn("To", (item) => (item.ongoing ? "Ongoing" : period(item.end))),
    numberColumn("Months", (item) => lastMonth(item.end) - lastMonth(item.start) + 1),
  ];
  const regimeColumns = [
    textColumn("Regime", (item) => capitalized(item.name)),
    numberColumn("Growth", (item) => `${number(item.mean, 1)}%`),
    numberColumn("Expected months", (item) => number(item.expected_months, 0)),
  ];
  return fold(
    "Episodes and regimes",
    note(`Episodes are dated by the probability passing ${percent(threshold)}, the dotted line.`),
    episodes.length > 0 && table("Episodes", episodeColumns, episodes.toReversed()),
    table("Regimes", regimeColumns, regimes),
  );
}

export function recessionCard(reply) {
  const periods = reply.months.map((month) => month.period);
  const newest = reply.months.at(-1);
  const ahead = reply.ahead.slice(0, MONTHS_AHEAD).at(-1);
  return card(
    {
      title: "Recession probability",
      subtitle: `From ${reply.model}; recessions are shaded`,
      csv: [
        `${reply.model}-recession`,
        () => rowsOf(reply.months, ["period", "predicted", "filtered", "smoothed"]),
      ],
    },
    figures([
      [`In ${period(newest.period)}`, probability(newest.filtered)],
      ahead && [`Forecast for ${period(ahead.period)}`, probability(ahead.probability)],
    ]),
    withSpan("recession probability", periods, YEARS_SHOWN, (first) =>
      probabilityChart(reply, reply.months.slice(first)),
    ),
    details(reply),
  );
}

// Factors, their loadings and monthly GDP.

import { capitalized, dateOf, lastMonth, number } from "../format.js";
import { card, fold } from "../ui/blocks.js";
import { chart, line, plain } from "../ui/chart.js";
import { numberColumn, proseColumn, table } from "../ui/table.js";

const FACTORS_SHOWN = 2;

/** The months after `as_of` are forecasts, and are shaded. */
function overTime({ periods, as_of }) {
  const span = { x0: dateOf(as_of.slice(0, 7)), x1: dateOf(periods.at(-1)), yref: "paper", y0: 0, y1: 1 };
  const shade = { type: "rect", ...span, fillcolor: "#eef1f4", line: { width: 0 }, layer: "below" };
  const shapes = lastMonth(periods.at(-1)) > lastMonth(as_of) ? [shade] : [];
  return { height: 280, xaxis: { hoverformat: "%b %Y" }, shapes };
}

function factorsCard(reply, nameOf) {
  const { model, periods, factors, loadings } = reply;
  const dates = periods.map(dateOf);
  const trace = ({ name, values }, index) =>
    line(plain(capitalized(name)), dates, values, { width: index ? 1 : 1.6 }, {
      visible: index < FACTORS_SHOWN || "legendonly",
      zorder: -index,
    });
  const columns = [
    proseColumn("Series", (item) => nameOf(item.series)),
    ...factors.map(({ name }, index) => numberColumn(capitalized(name), (item) => number(item.values[index]))),
  ];
  const ranked = loadings.toSorted((one, other) => Math.abs(other.values[0]) - Math.abs(one.values[0]));
  const rows = () => [
    ["period", ...factors.map((factor) => factor.name)],
    ...periods.map((label, row) => [label, ...factors.map((factor) => factor.values[row])]),
  ];
  return card(
    { title: "Factors", subtitle: "What the indicators have in common; forecasts are shaded", csv: [`${model}-factors`, rows] },
    chart("The factors over time", factors.map(trace), overTime(reply)),
    loadings.length > 0 && fold("Loadings", table("Loadings", columns, ranked, { most: 12 })),
  );
}

function monthlyCard(reply) {
  const { model, periods, monthly_gdp } = reply;
  const rows = () => [["period", "growth"], ...periods.map((label, row) => [label, monthly_gdp[row]])];
  const trace = line("Growth", periods.map(dateOf), monthly_gdp, { width: 1.4 });
  return card(
    { title: "Monthly GDP", subtitle: "Estimated growth on the month before, per cent", csv: [`${model}-monthly-gdp`, rows] },
    chart("Monthly GDP growth", [trace], { ...overTime(reply), yaxis: { ticksuffix: "%" } }),
  );
}

export const factorCards = (reply, nameOf) => [
  reply.factors.length > 0 && factorsCard(reply, nameOf),
  reply.monthly_gdp.length > 0 && monthlyCard(reply),
];

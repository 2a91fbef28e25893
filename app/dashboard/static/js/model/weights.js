// The weights of series, and of a pool's members.

import { rowsOf } from "../csv.js";
import { capitalized, number, percent, period } from "../format.js";
import { card } from "../ui/blocks.js";
import { shareBars } from "../ui/chart.js";
import { numberColumn, proseColumn, table, textColumn, wideOnly } from "../ui/table.js";

const SERIES_SHOWN = 12;

function seriesCard({ model, weights, period: quarter }, nameOf) {
  const ranked = weights.toSorted((one, other) => other.weight - one.weight);
  const shown = ranked.slice(0, SERIES_SHOWN);
  const extent = shown.length < ranked.length ? `: the largest ${shown.length} of ${ranked.length}` : "";
  return card(
    {
      title: "Weights",
      subtitle: `Each series' share in the ${period(quarter)} nowcast${extent}`,
      csv: [
        `${model}-weights`,
        () => rowsOf(ranked, ["series", "weight", "cumulative", "forecast", "contribution"]),
      ],
    },
    shareBars(
      "Weights of the series",
      shown.map((item) => nameOf(item.series)),
      shown.map((item) => item.weight),
    ),
  );
}

function membersCard({ model, members }) {
  const columns = [
    proseColumn("Member", (item) => capitalized(item.member)),
    wideOnly(textColumn("Kind", (item) => item.kind)),
    numberColumn("Weight", (item) => percent(item.weight)),
    numberColumn("Nowcast", (item) => number(item.forecast)),
  ];
  return card(
    {
      title: "Members",
      subtitle: "The models that are pooled, and what each says",
      csv: [`${model}-members`, () => rowsOf(members, ["member", "kind", "weight", "forecast"])],
    },
    table("Members", columns, members, { most: 10 }),
  );
}

export const weightCards = (reply, nameOf) => [
  reply.weights.length > 0 && seriesCard(reply, nameOf),
  reply.members.length > 0 && membersCard(reply),
];

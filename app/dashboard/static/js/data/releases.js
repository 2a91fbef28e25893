// A dataset's releases, and retracting one.

import { afterChange } from "../activity.js";
import { call, getAll } from "../api.js";
import { moment, number } from "../format.js";
import { session } from "../session.js";
import { badge, card, warnings } from "../ui/blocks.js";
import { action } from "../ui/forms.js";
import { live } from "../ui/live.js";
import { numberColumn, proseColumn, table, textColumn, twoLines, wideOnly } from "../ui/table.js";
import { noObservations } from "./choices.js";

export function vintageSpan({ first_vintage, last_vintage }) {
  return [...new Set([first_vintage, last_vintage].map(moment))].join(" to ");
}

async function retract(dataset, release) {
  const question = `Retract release ${release.id}? Its values leave every panel, and models are updated without them.`;
  if (confirm(question))
    await call("POST", `datasets/${dataset}/releases/${release.id}/retract`).then(afterChange);
}

async function list(dataset) {
  const releases = await getAll(`datasets/${dataset}/releases`);
  if (!releases.length) return noObservations(dataset);
  const status = (release) => {
    if (release.retracted) return twoLines(badge("Retracted"), `by ${release.retracted_by}`);
    return session.mayWrite ? action("Retract", () => retract(dataset, release)) : "In force";
  };
  const counted = (title, field) => numberColumn(title, (release) => number(release[field], 0));
  const columns = [
    textColumn("No.", (release) => release.id),
    proseColumn("Vintage", (release) => [
      twoLines(vintageSpan(release), release.label),
      warnings(release.warnings),
    ]),
    wideOnly(counted("New", "new")),
    wideOnly(counted("Revised", "revised")),
    wideOnly(counted("Withdrawn", "withdrawn")),
    wideOnly(
      textColumn("Uploaded", (release) => twoLines(moment(release.uploaded_at), `by ${release.uploaded_by}`)),
    ),
    textColumn("Status", status),
  ];
  return card(
    { title: "Releases", subtitle: "The latest upload first" },
    table("Releases", columns, releases, { most: 25 }),
  );
}

export const releasesTab = (dataset) => live(() => list(dataset));

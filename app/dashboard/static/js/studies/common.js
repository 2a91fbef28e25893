// What backtests and searches share: their list, and a page while there is no result.

import { cancelButton, progressBar } from "../activity.js";
import { get, getAll } from "../api.js";
import { capitalized, moment } from "../format.js";
import { href } from "../routes.js";
import { badge, card, heading, note, notice } from "../ui/blocks.js";
import { el, link } from "../ui/dom.js";
import { live } from "../ui/live.js";
import { proseColumn, table, textColumn, wideOnly } from "../ui/table.js";

const TONES = { succeeded: "good", failed: "bad" };
const isOpen = (study) => ["queued", "running"].includes(study.state);

function status(study) {
  if (!isOpen(study)) return badge(capitalized(study.state), TONES[study.state]);
  return el(
    "div",
    { class: "job" },
    study.state === "queued" ? badge("Queued") : progressBar(study),
    cancelButton(study),
  );
}

/** A kind of study has a `name`, its `path`, an `explanation`, and ways to `describe`, `report` and start one. */
export async function studyPage(kind, id) {
  const title = `${capitalized(kind.name)} ${id}`;
  let report;
  const body = async () => {
    // A result never changes, so it is built once and keeps what its reader has chosen.
    if (report) return report;
    const study = await get(`${kind.path}/${id}`);
    const top = heading(title, `${study.dataset} · ${kind.describe(study.request)}`);
    if (study.state !== "succeeded")
      return [
        top,
        card(
          { title: isOpen(study) ? "In progress" : "No result" },
          status(study),
          study.error && notice("bad", study.error),
        ),
      ];
    report = [top, await kind.report(study)];
    return report;
  };
  return live(body);
}

export async function studiesPage(kind) {
  const columns = [
    textColumn("No.", (study) =>
      link(href(`${kind.path}/${study.id}`), `${capitalized(kind.name)} ${study.id}`),
    ),
    wideOnly(textColumn("Dataset", (study) => study.dataset)),
    proseColumn("Of", (study) => kind.describe(study.request)),
    wideOnly(textColumn("Started", (study) => moment(study.created_at))),
    textColumn("Status", status),
  ];
  const list = async () => {
    const studies = await getAll(kind.path);
    const content = studies.length
      ? table(capitalized(kind.path), columns, studies, { most: 15 })
      : note("There are none yet.");
    return card({ title: `All ${kind.path}` }, content);
  };
  return [
    heading(capitalized(kind.path), kind.explanation),
    await live(list),
    card({ title: `New ${kind.name}` }, await kind.form()),
  ];
}

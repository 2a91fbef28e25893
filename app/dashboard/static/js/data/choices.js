// Choosing among a dataset's series.

import { getAll } from "../api.js";
import { href } from "../routes.js";
import { session } from "../session.js";
import { card, needsAnalyst, note } from "../ui/blocks.js";
import { el, fill, link } from "../ui/dom.js";
import { fields, form, select } from "../ui/forms.js";

export const seriesChoice = ({ series, name }) => [
  series,
  name && name !== series ? `${series}: ${name}` : series,
];

export const noObservations = (dataset) =>
  card(
    { title: "No observations yet" },
    note(link(href(`data/${dataset}/upload`), "Upload a file"), " to begin."),
  );

/** A form with a dataset, its target and `several` of its series, given as [label, name]. */
export async function seriesForm({ purpose, button, several, ownFields, submit }) {
  if (!session.mayWrite) return needsAnalyst(purpose);
  const datasets = (await getAll("datasets"))
    .filter((item) => item.newest_vintage)
    .map((item) => item.dataset);
  if (!datasets.length) return note(link(href("data"), "Upload some data"), ` before you ${purpose}.`);
  const [target, others] = [el("div"), el("div")];
  const offer = async (dataset) => {
    const series = await getAll(`datasets/${dataset}/series`);
    const quarterly = series.filter((item) => item.frequency === "Q");
    const chosen = quarterly.find((item) => /gdp/i.test(item.series))?.series;
    fill(
      target,
      select("Target", "target", quarterly.map(seriesChoice), {
        required: true,
        chosen,
        hint: "A quarterly series.",
      }),
    );
    const hint = "Choose none to use them all. Ctrl or ⌘ chooses several.";
    fill(others, select(...several, series.map(seriesChoice), { multiple: true, size: 7, hint }));
  };
  await offer(datasets[0]);
  const dataset = select("Dataset", "dataset", datasets, { onchange: (event) => offer(event.target.value) });
  return form(button, submit, fields(dataset, target, await ownFields()), others);
}

// Moving among a model's past nowcasts.

import { period } from "../format.js";
import { go, href } from "../routes.js";
import { toolbar } from "../ui/blocks.js";
import { el } from "../ui/dom.js";
import { input, select } from "../ui/forms.js";

/** `headlines` are all the model's nowcasts, oldest first; `shown` is the one at `asOf`, if there is one. */
export function picker(model, headlines, asOf, shown) {
  const path = `models/${model}`;
  const newest = headlines.at(-1);
  const queryFor = (step) => ({ as_of: step.as_of === newest.as_of ? null : step.as_of });
  const stepTo = (text, step) =>
    el(
      "a",
      { class: "button", href: step && href(path, queryFor(step)), "aria-disabled": !step && "true" },
      text,
    );
  const lastOfQuarter = new Map(headlines.map((step) => [step.period, step]));
  const onsubmit = (event) => {
    event.preventDefault();
    go(path, { as_of: event.target.elements.as_of.value });
  };
  const date = { type: "date", value: (asOf ?? newest.as_of).slice(0, 10) };
  return toolbar(
    el("form", { class: "toolbar", onsubmit }, input("As of", "as_of", date), el("button", {}, "Show")),
    select(
      "Quarter",
      "quarter",
      [...lastOfQuarter.keys()].reverse().map((label) => [label, period(label)]),
      {
        chosen: shown?.period,
        onchange: (event) => go(path, queryFor(lastOfQuarter.get(event.target.value))),
      },
    ),
    toolbar(
      stepTo("‹ Earlier", shown && headlines.findLast((step) => step.as_of < shown.as_of)),
      stepTo(
        "Later ›",
        headlines.find((step) => !shown || step.as_of > shown.as_of),
      ),
      stepTo("Newest", shown?.as_of !== newest.as_of && newest),
    ),
  );
}

// A chart over time, with a choice of how far back it goes.

import { lastMonth } from "../format.js";
import { el, fill } from "./dom.js";

const SPANS = [
  [5, "5 years"],
  [20, "20 years"],
  [Infinity, "All"],
];

// By chart, so that a choice outlasts a refresh.
const chosen = new Map();

/** `draw` makes the chart from the position of the first period to show. */
export function withSpan(name, periods, defaultYears, draw) {
  const frame = el("div");
  const buttons = SPANS.map(([years, text]) =>
    el("button", { class: "small", name: `${name} ${text}`, onclick: () => show(years) }, text),
  );
  const show = (years) => {
    chosen.set(name, years);
    buttons.forEach((button, index) => (button.ariaPressed = SPANS[index][0] === years));
    fill(
      frame,
      draw(periods.findIndex((label) => lastMonth(label) >= lastMonth(periods.at(-1)) - 12 * years)),
    );
  };
  show(chosen.get(name) ?? defaultYears);
  return [frame, el("div", { class: "spans", role: "group", "aria-label": `Span of ${name}` }, buttons)];
}

// Labelled fields, and forms and buttons that show what went wrong.

import { problem } from "./blocks.js";
import { el, fill } from "./dom.js";

let fieldsMade = 0;

function labelled(label, control, hint) {
  control.id = `field-${++fieldsMade}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return el(
    "div",
    { class: `field ${control.type}` },
    el("label", { for: control.id }, label),
    control,
    hint && el("small", { id: `${control.id}-hint` }, hint),
  );
}

export const input = (label, name, { hint, ...attributes } = {}) =>
  labelled(label, el("input", { name, ...attributes }), hint);

/** A choice is a value, or [value, text]. */
export function select(label, name, choices, { hint, chosen, ...attributes } = {}) {
  const option = ([value, text = value]) => el("option", { value, selected: value === chosen }, text);
  return labelled(
    label,
    el(
      "select",
      { name, ...attributes },
      choices.map((choice) => option([choice].flat())),
    ),
    hint,
  );
}

export const nameInput = (label, name) =>
  input(label, name, {
    required: true,
    pattern: "[A-Za-z0-9][A-Za-z0-9._\\-]{0,99}",
    hint: "Letters, digits, dots and dashes.",
  });

export const fields = (...controls) => el("div", { class: "fields" }, controls);

/** The filled-in fields of a form; those named in `lists` may have several values. */
export function valuesOf(data, ...lists) {
  const filled = [...data].filter(([, value]) => value !== "");
  return Object.fromEntries(
    filled.map(([name, value]) => [name, lists.includes(name) ? data.getAll(name) : value]),
  );
}

// A disabled button would lose the focus, so it is only marked as such.
async function attempt(button, outcome, work) {
  if (button.ariaDisabled === "true") return;
  button.ariaDisabled = "true";
  fill(outcome);
  try {
    fill(outcome, await work());
  } catch (error) {
    fill(outcome, problem(error));
  }
  button.ariaDisabled = "false";
}

/** What `submit` returns, given the form's data, is shown beneath the form until a field changes. */
export function form(buttonText, submit, ...content) {
  const button = el("button", { class: "primary" }, buttonText);
  const outcome = el("div", { class: "outcome stack", "aria-live": "polite" });
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(button, outcome, () => submit(new FormData(event.target)));
  };
  return el(
    "div",
    { class: "stack" },
    el("form", { class: "stack", onsubmit, oninput: () => fill(outcome) }, content, button),
    outcome,
  );
}

export function action(text, work) {
  const outcome = el("div", { class: "outcome" });
  const button = el("button", { onclick: () => attempt(button, outcome, work) }, text);
  return el("div", { class: "action" }, button, outcome);
}

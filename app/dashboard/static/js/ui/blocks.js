// The building blocks of a page.

import { save, toCsv } from "../csv.js";
import { count } from "../format.js";
import { href } from "../routes.js";
import { session } from "../session.js";
import { el, link } from "./dom.js";

export const note = (...text) => el("p", { class: "muted" }, text);
export const badge = (text, tone = "") => el("span", { class: `badge ${tone}` }, text);
export const bullets = (items) =>
  el(
    "ul",
    {},
    items.map((item) => el("li", {}, item)),
  );
export const fold = (summary, ...content) => el("details", {}, el("summary", {}, summary), content);
export const columns = (...cards) => el("div", { class: "columns" }, cards);
export const toolbar = (...controls) => el("div", { class: "toolbar" }, controls);
export const notice = (tone, ...content) => el("div", { class: `notice ${tone}` }, content);

/** Each item is [address, text, whether it is the current page]. */
export const links = (items) =>
  items.map(([address, text, current]) =>
    el("a", { href: address, "aria-current": current && "page" }, text),
  );

export function heading(title, subtitle, ...controls) {
  return el(
    "div",
    { class: "heading" },
    el("div", {}, el("h1", {}, title), subtitle && note(subtitle)),
    toolbar(controls),
  );
}

/** `csv` is [the file's name, a function that gives its rows]. */
export function card({ title, subtitle, csv }, ...content) {
  const download = () => save(`${csv[0]}.csv`, toCsv(csv[1]()));
  return el(
    "section",
    { class: "card" },
    el(
      "header",
      {},
      el("div", {}, el("h2", {}, title), subtitle && note(subtitle)),
      csv && el("button", { class: "small", "aria-label": `CSV of ${title}`, onclick: download }, "CSV"),
    ),
    content,
  );
}

/** Each item is [label, value, a line beneath it]. */
export function figures(items) {
  const figure = ([label, value, detail]) =>
    el(
      "div",
      {},
      el("dt", {}, label),
      el("dd", { class: "figure" }, value),
      detail && el("dd", { class: "muted" }, detail),
    );
  return el("dl", { class: "figures" }, items.filter(Boolean).map(figure));
}

export function warnings(items) {
  return items.length > 0 && fold(count(items.length, "warning"), bullets(items));
}

export function problem(error) {
  const causes = (error.errors ?? [])
    .map((cause) => cause.message)
    .filter((text) => !error.message.includes(text));
  return el(
    "div",
    { class: "notice bad", role: "alert" },
    error.message,
    causes.length > 0 && bullets(causes),
  );
}

/** Stands in for the controls that the caller's role may not use. */
export function needsAnalyst(purpose) {
  if (session.key) return note(`It takes an analyst's key to ${purpose}.`);
  return note(link(href("sign-in"), "Sign in"), ` with an analyst's key to ${purpose}.`);
}

// Parts of a page that are built again when jobs or writes change what they show.

import { el, replaceKeepingFocus } from "./dom.js";

const states = new WeakMap();

export async function live(build) {
  const region = el("div", { class: "live stack" }, await build());
  states.set(region, { build, outdated: false, turn: 0 });
  return region;
}

async function rebuild(region, state) {
  const turn = ++state.turn;
  const content = await state.build();
  if (turn !== state.turn) return;
  const opened = [...region.querySelectorAll("details[open] > summary")].map((summary) => summary.textContent);
  replaceKeepingFocus(region, content);
  for (const summary of region.querySelectorAll("summary")) {
    if (opened.includes(summary.textContent)) summary.parentElement.open = true;
  }
  state.outdated = false;
}

/** A region in which someone is typing waits for a later call. */
export async function refresh(changed) {
  for (const region of document.querySelectorAll(".live")) {
    const state = states.get(region);
    state.outdated ||= changed;
    if (state.outdated && !region.querySelector("input:focus")) await rebuild(region, state);
  }
}

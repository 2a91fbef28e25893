// Watches the jobs: shows those in progress, and refreshes the page when one begins or ends.

import { call, get } from "./api.js";
import { capitalized, count } from "./format.js";
import { session } from "./session.js";
import { el, fill } from "./ui/dom.js";
import { action } from "./ui/forms.js";
import { refresh } from "./ui/live.js";

const BUSY_MS = 2000;
const IDLE_MS = 5000;
const JOBS_SHOWN = 3;

const panel = document.getElementById("activity");
let timer;
let lastSeen = null;

/** The bar of a job or a study, which `watchJobs` keeps moving. */
export const progressBar = (job) =>
  el("progress", {
    max: 1,
    value: job.progress,
    "data-job": job.id,
    "aria-label": `Progress of job ${job.id}`,
  });

export function cancelButton(job) {
  return session.mayWrite && action("Cancel", () => call("POST", `jobs/${job.id}/cancel`).then(afterChange));
}

/** To be called after a write, so that its effect shows without waiting for the next look. */
export async function afterChange() {
  lastSeen = null;
  await watchJobs();
}

function showJobs(open) {
  const row = (job) =>
    el(
      "div",
      { class: "job" },
      el("span", {}, `${capitalized(job.kind)} of ${job.model ?? job.dataset}`),
      job.state === "queued" ? el("span", { class: "muted" }, "queued") : progressBar(job),
      cancelButton(job),
    );
  const others = open.length - JOBS_SHOWN;
  fill(
    panel,
    open.slice(0, JOBS_SHOWN).map(row),
    others > 0 && el("small", {}, `and ${count(others, "other")}`),
  );
  panel.hidden = !open.length;
}

async function look() {
  const queries = [{ limit: 1 }, { state: "running" }, { state: "queued" }];
  const [newest, running, queued] = await Promise.all(
    queries.map(async (query) => (await get("jobs", query)).items),
  );
  const open = [...running, ...queued.reverse()];
  for (const job of running) {
    for (const bar of document.querySelectorAll(`progress[data-job="${job.id}"]`)) bar.value = job.progress;
  }
  const seen = [...newest, ...open].map((job) => `${job.id} ${job.state}`).join();
  const changed = seen !== lastSeen;
  lastSeen = seen;
  if (changed) showJobs(open);
  await refresh(changed);
  return changed || open.length > 0;
}

export async function watchJobs() {
  clearTimeout(timer);
  if (!session.caller) {
    lastSeen = null;
    return showJobs([]);
  }
  // A look that fails is repeated at the next turn, and the page keeps what it has.
  const busy = !document.hidden && (await look().catch(() => false));
  clearTimeout(timer);
  timer = setTimeout(watchJobs, busy ? BUSY_MS : IDLE_MS);
}

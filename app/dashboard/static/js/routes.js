// Addresses within the dashboard. They live in the fragment, so the server has one page to serve.

import { queryString } from "./api.js";

export const href = (path, query = {}) => `#/${path}${queryString(query)}`;

export function go(path, query) {
  location.hash = href(path, query);
}

/** Only names pass as parts, so that a crafted link cannot steer a call to another route of the API. */
export function currentRoute() {
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const parts = path.split("/").filter(Boolean);
  return {
    parts: parts.every((part) => /^[A-Za-z0-9][\w.-]*$/.test(part)) ? parts : ["unknown"],
    query: Object.fromEntries(new URLSearchParams(query)),
  };
}

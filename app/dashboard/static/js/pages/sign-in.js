// Signing in with a key.

import { call } from "../api.js";
import { currentRoute, href } from "../routes.js";
import { session } from "../session.js";
import { note } from "../ui/blocks.js";
import { el } from "../ui/dom.js";
import { form, input } from "../ui/forms.js";

async function signIn(data) {
  const key = data.get("key").trim();
  if (!/^[ -~]+$/.test(key)) throw new Error("A key has only plain letters, digits and punctuation.");
  await call("GET", "me", { key });
  if (currentRoute().parts[0] === "sign-in") history.replaceState(null, "", href(""));
  session.signIn(key);
}

export function signInPage() {
  const hint = "It is kept until you sign out or close this tab.";
  return el(
    "section",
    { class: "card sign-in" },
    el("h1", {}, "Sign in"),
    form(
      "Sign in",
      signIn,
      input("Key", "key", { type: "password", required: true, autocomplete: "current-password", hint }),
    ),
    note(
      "The admin key is shown once, when the service first starts. An admin makes others with ",
      el("code", {}, "nowcaster keys"),
      ".",
    ),
  );
}

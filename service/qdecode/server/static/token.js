// The token field.

import { access, storedToken, storeToken } from "./api.js";
import { byId, say } from "./dom.js";

export function watchToken(onChange) {
  const field = byId("token");
  const status = byId("token-status");
  field.value = storedToken();

  byId("token-form").addEventListener("submit", (event) => {
    event.preventDefault();
    storeToken(field.value.trim());
    say(status, "");
    onChange();
  });

  access.addEventListener("refused", ({ detail }) => {
    const unknown = storedToken() ? "The server does not know this token." : "This server needs a token.";
    say(status, detail === 403 ? "Changing codes needs the admin token." : unknown, "bad");
    field.focus();
  });
}

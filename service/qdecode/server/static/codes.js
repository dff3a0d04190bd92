// The list of codes.

import { call, codePath, fetchJson } from "./api.js";
import { byId, html, say, whole } from "./dom.js";
import { offerCodes, selectCode } from "./playground.js";

const list = byId("code-list");
const status = byId("codes-status");
const inNaturalOrder = new Intl.Collator("en", { numeric: true }).compare;

export async function refreshCodes(preferred) {
  try {
    const [{ codes }, builtin] = await Promise.all([fetchJson("codes"), fetchJson("static/builtin.json")]);
    const isBuiltin = (code) => builtin.includes(code.name);
    codes.sort((a, b) => isBuiltin(a) - isBuiltin(b) || inNaturalOrder(a.name, b.name));
    list.replaceChildren(...codes.map((code) => row(code, !isBuiltin(code))));
    say(status, "");
    offerCodes(codes, preferred);
  } catch (error) {
    say(status, error.message, "bad");
  }
}

export const sizeOf = (code) =>
  code.n === undefined ? `${whole(code.checks)} × ${whole(code.columns)}` : `[[${code.n}, ${code.k}]]`;

function row(code, removable) {
  // Radio buttons make the list one tab stop, with arrow keys inside it.
  const radio = html("input", { type: "radio", name: "listed-code", value: code.name });
  radio.addEventListener("change", () => selectCode(code.name));
  const facts = html("small", {}, `${code.kind} ${sizeOf(code)}`);
  const item = html("li", {}, html("label", {}, radio, html("span", {}, code.name), facts));
  if (removable) {
    const button = html("button", { type: "button", "aria-label": `Remove ${code.name}` }, "Remove");
    button.addEventListener("click", () => remove(code.name));
    item.append(button);
  }
  return item;
}

async function remove(name) {
  if (!confirm(`Remove ${name} from the server?`)) return;
  try {
    await call(codePath(name), { method: "DELETE" });
    await refreshCodes();
    say(status, `Removed ${name}.`);
    list.querySelector(":checked")?.focus();
  } catch (error) {
    say(status, error.message, "bad");
  }
}

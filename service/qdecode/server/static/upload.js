// Registers a code from one file, or from an hx and hz pair.

import { codePath, fetchJson } from "./api.js";
import { refreshCodes, sizeOf } from "./codes.js";
import { byId, html, say } from "./dom.js";

const PART = /(?<![a-z])h_?([xz])(?![a-z])/i;
const [form, picker, nameField] = ["upload", "files", "new-name"].map(byId);
const [status, readings] = ["upload-status", "readings"].map(byId);

let chosen = {};
let sending = false;

export function watchUploads() {
  picker.addEventListener("change", () => {
    takeCodeFiles([...picker.files]);
    picker.value = ""; // Else choosing the same file again, once edited, would go unnoticed.
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (!sending) register(nameField.value.trim());
  });
}

/** The files by the part that each holds; none if that cannot be told. */
function partsOf(files) {
  if (files.length === 1) return { file: files[0] };
  const named = (side) => files.find((file) => file.name.match(PART)?.[1].toLowerCase() === side);
  const [hx, hz] = [named("x"), named("z")];
  return files.length === 2 && hx && hz ? { hx, hz } : {};
}

function suggestedName({ file, hx }) {
  const stem = (file ?? hx).name.replace(/(\.[^.]*)?(\.gz)?$/i, "");
  const name = (file ? stem : stem.replace(PART, "")).replace(/[^\p{L}\p{N}_.+=-]+/gu, "-");
  return name.replace(/^[_.+=-]+|[_.-]+$/g, "").slice(0, 200) || "my-code";
}

export function takeCodeFiles(files) {
  if (!files.length) return;
  chosen = partsOf(files);
  const labels = Object.entries(chosen).map(([part, { name }]) => (part === "file" ? name : `${part}: ${name}`));
  byId("chosen").textContent = labels.join(", ");
  readings.replaceChildren();
  form.hidden = !labels.length;
  if (form.hidden) return say(status, "Choose one file, or two with hx and hz in their names.", "bad");
  say(status, "");
  nameField.value = suggestedName(chosen);
  nameField.focus();
  nameField.select();
}

function bodyOf(parts) {
  if (parts.file) return parts.file;
  const body = new FormData();
  for (const [part, file] of Object.entries(parts)) body.append(part, file);
  return body;
}

async function register(name) {
  const taken = [...byId("code-list").querySelectorAll("li:has(button) input")].some(({ value }) => value === name);
  if (taken && !confirm(`Replace the code ${name}?`)) return;
  const parts = chosen;
  sending = true;
  say(status, `Reading ${name}…`);
  try {
    const code = await fetchJson(codePath(name), { method: "PUT", body: bodyOf(parts) });
    await refreshCodes(code.name);
    const caveat = code.stored ? "" : " The server has no --data-dir, so a restart loses it.";
    say(status, `Registered ${code.name}: ${code.kind} ${sizeOf(code)}.${caveat}`, "good");
    const items = Object.entries(code.readings).map(([part, how]) => reading(parts[part]?.name ?? part, how));
    readings.replaceChildren(...items);
    if (parts !== chosen) return; // Other files were chosen meanwhile, and their form stays.
    if (form.contains(document.activeElement)) picker.focus();
    form.hidden = true;
  } catch (error) {
    say(status, error.message, "bad");
  } finally {
    sending = false;
  }
}

function reading(source, { format, gzip, notes }) {
  const listed = html("ul", {}, ...notes.map((note) => html("li", {}, note)));
  return html("li", {}, `${source}: read as ${gzip ? "gzipped " : ""}${format}`, listed);
}

// The playground's other sources of shots: a pasted syndrome, and a file.

import { Batch, sortFiles } from "./batch.js";
import { byId, counted, say } from "./dom.js";
import { readSyndrome } from "./pasted.js";
import { decodeGiven, playground, start } from "./playground.js";

const [picker, holds, pager, numberField] = ["shot-files", "holds", "pager", "shot-number"].map(byId);
const [status, summary, leastSure] = ["play-status", "file-status", "least-sure"].map(byId);

let files = null;
let batch = null;

export function watchOwnShots() {
  byId("paste").addEventListener("submit", (event) => {
    event.preventDefault();
    start(async (problem, choices, signal) => {
      const { defects, as } = readSyndrome(byId("pasted").value, problem.checks.height);
      await decodeGiven(problem, choices, { defects }, `Read as ${as}, ${counted(defects.length, "check")} fired`, signal);
    });
  });
  picker.addEventListener("change", () => {
    takeShotFiles([...picker.files]);
    picker.value = "";
  });
  holds.addEventListener("change", decodeFiles);
  pager.addEventListener("submit", (event) => event.preventDefault());
  numberField.addEventListener("input", () => numberField.validity.valid && show(numberField.valueAsNumber));
  leastSure.addEventListener("click", () => show((numberField.value = batch.leastSure)));
  playground.addEventListener("code", () => {
    files = null;
    forgetBatch();
  });
  playground.addEventListener("choices", decodeFiles);
}

export function takeShotFiles(chosen) {
  if (!chosen.length) return;
  try {
    files = sortFiles(chosen);
  } catch (error) {
    return say(status, error.message, "bad");
  }
  if (files.sweep || /meas/i.test(files.shots.name)) holds.value = "measurements";
  else if (/det/i.test(files.shots.name) && holds.value === "measurements") holds.value = "syndromes";
  decodeFiles();
}

function forgetBatch() {
  [batch, pager.hidden] = [null, true];
  say(summary, "");
}

function decodeFiles() {
  if (!files) return;
  forgetBatch();
  start(async (problem, choices, signal) => {
    const decoded = await Batch.decode(files, holds.value, choices, problem, signal);
    signal.throwIfAborted();
    batch = decoded;
    say(summary, batch.summary, batch.caution ? "bad" : "");
    [pager.hidden, leastSure.hidden, numberField.max, numberField.value] = [false, !batch.chances, batch.size - 1, 0];
    await decodeGiven(problem, choices, batch.request(0), "Shot 0", signal);
  });
}

function show(number) {
  start((problem, choices, signal) => decodeGiven(problem, choices, batch.request(number), `Shot ${number}`, signal));
}

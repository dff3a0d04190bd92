// The playground's form: one shot in detail, or a run of many.

import { codePath, decode, fetchJson } from "./api.js";
import { byId, counted, html, say, whole } from "./dom.js";
import { Problem } from "./problem.js";
import { hideShot, showShot } from "./shot.js";

const RUN_SHOTS = 1000;
const IN_FLIGHT = 3; // Browsers allow six connections, and the charts need one.
const FIRST_CODE = "bb144";

const [form, runButton, status] = ["playground", "run", "play-status"].map(byId);
const fields = form.elements;

let codes = new Map();
let selected = null;
let loaded = {};
let activity = new AbortController();
let running = false;

export function watchPlayground() {
  fields.code.addEventListener("change", () => selectCode(fields.code.value));
  fields.decoder.addEventListener("change", () => (fields.effort.disabled = fields.decoder.value !== "auto"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    start(decodeOne);
  });
  runButton.addEventListener("click", () => {
    if (running) activity.abort();
    else if (form.reportValidity()) start(decodeMany);
  });
}

export function offerCodes(offered, preferred) {
  codes = new Map(offered.map((code) => [code.name, code]));
  fields.code.replaceChildren(...offered.map(({ name }) => html("option", { value: name }, name)));
  selectCode([preferred, selected?.name, FIRST_CODE, offered[0].name].find((name) => codes.has(name)));
}

export function selectCode(name) {
  const previous = selected;
  selected = codes.get(name);
  fields.code.value = name;
  for (const radio of document.getElementsByName("listed-code")) radio.checked = radio.value === name;
  if (previous?.name === name && previous.digest === selected.digest) return;
  replaceActivity();
  hideShot();
  say(status, "");
  const types = selected.error_types;
  fields.error_type.replaceChildren(...types.map((type) => html("option", {}, type)));
  if (!types.length) fields.error_type.append(html("option", { value: "" }, "none"));
  fields.error_type.disabled = !types.length;
  fields.p.disabled = selected.kind === "dem";
}

function replaceActivity() {
  activity.abort();
  activity = new AbortController();
  setRunning(false);
  return activity;
}

function setRunning(value) {
  running = value;
  runButton.textContent = running ? "Stop" : `Run ${whole(RUN_SHOTS)} shots`;
  status.ariaBusy = String(running); // Screen readers then announce only the final count.
}

async function start(work) {
  if (!selected) return;
  const mine = replaceActivity();
  say(status, "Decoding…");
  try {
    const problem = await currentProblem(mine.signal);
    fields.p.disabled = Boolean(problem.priors);
    await work(problem, currentChoices(), mine.signal);
  } catch (error) {
    if (!mine.signal.aborted) say(status, error.message, "bad");
    mine.abort();
  } finally {
    if (mine === activity) setRunning(false);
  }
}

/** Only the last code's matrices are kept, as they can be large. */
async function currentProblem(signal) {
  const { name, digest } = selected;
  if (loaded.digest !== digest) loaded = { digest, matrices: await fetchJson(`${codePath(name)}/matrices`, { signal }) };
  const errorType = fields.error_type.value;
  if (loaded.problem?.errorType !== errorType) loaded.problem = new Problem(loaded.matrices, errorType);
  return loaded.problem;
}

function currentChoices() {
  return {
    code: selected.name,
    error_type: fields.error_type.value || undefined,
    p: fields.p.disabled ? undefined : fields.p.valueAsNumber,
    decoder: fields.decoder.value,
    options: fields.decoder.value === "auto" ? { effort: fields.effort.value } : undefined,
  };
}

async function shoot(problem, choices, signal) {
  const shot = problem.sample(choices.p);
  const reply = await decode({ ...choices, defects: shot.defects }, signal);
  if (reply.digest !== loaded.digest) throw new Error(`${choices.code} was replaced on the server; reload the page`);
  return [shot, reply];
}

async function decodeOne(problem, choices, signal) {
  const [shot, reply] = await shoot(problem, { ...choices, trace: true }, signal);
  const outcome = problem.judge(shot, reply);
  const hasObservables = problem.observables.height > 0;
  const verdicts = {
    right: hasObservables ? "The observables came out right." : "The correction is the error.",
    wrong: hasObservables ? "Logical error: the observables came out wrong." : "The correction is not the error.",
    unconverged: `Not converged: ${counted(reply.unsatisfied, "check")} left unsatisfied.`,
  };
  say(status, verdicts[outcome], outcome === "right" ? "good" : "bad");
  showShot(problem, shot, reply);
}

/** A request for each shot: a batch would give the latency chart only its mean. */
async function decodeMany(problem, choices, signal) {
  const tally = { right: 0, wrong: 0, unconverged: 0 };
  let sent = 0;
  setRunning(true);
  async function keepShooting() {
    while (sent++ < RUN_SHOTS) {
      tally[problem.judge(...(await shoot(problem, choices, signal)))]++;
      const { right, wrong, unconverged } = tally;
      const shots = counted(right + wrong + unconverged, "shot");
      say(status, `${shots}: ${whole(right)} right, ${whole(wrong)} wrong, ${whole(unconverged)} not converged.`);
    }
  }
  await Promise.all(Array.from({ length: IN_FLIGHT }, keepShooting));
}

// The playground's form: one shot in detail, or a run of many.

import { addressed, fillFrom, writeAddress } from "./address.js";
import { codePath, decode, fetchJson } from "./api.js";
import { byId, counted, html, say, whole } from "./dom.js";
import { Layout } from "./layout.js";
import { Problem } from "./problem.js";
import { hideShot, showShot } from "./shot.js";

const RUN_SHOTS = 1000;
const IN_FLIGHT = 3; // Browsers allow six connections, and the charts need one.
const FIRST_CODE = "bb144";
const MOST_POSTERIORS = 300000; // Their JSON is then about 6 MB.

/** Fires "code" when another is selected, and "choices" when another field changes. */
export const playground = new EventTarget();

const [form, runButton, status] = ["playground", "run", "play-status"].map(byId);
const fields = form.elements;

let codes = new Map();
let selected = null;
let loaded = {};
let activity = new AbortController();
let running = false;

export function watchPlayground() {
  form.addEventListener("change", ({ target }) => (target === fields.code ? selectCode(target.value) : choicesChanged()));
  addEventListener("hashchange", () => selected && followAddress());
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
  if (selected || preferred) selectCode(firstKnown(preferred, selected?.name));
  else followAddress();
}

const firstKnown = (...names) => [...names, FIRST_CODE, ...codes.keys()].find((name) => codes.has(name));

function followAddress() {
  const address = addressed();
  const wanted = address.get("code");
  selectCode(firstKnown(wanted, selected?.name));
  fillFrom(address, fields);
  choicesChanged();
  if (wanted && !codes.has(wanted)) say(status, `The server has no code ${wanted.slice(0, 200)}.`, "bad");
}

function choicesChanged() {
  fields.effort.disabled = fields.decoder.value !== "auto";
  writeAddress(fields);
  playground.dispatchEvent(new Event("choices"));
}

export function selectCode(name) {
  const previous = selected;
  if (!codes.has(name)) return;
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
  writeAddress(fields);
  playground.dispatchEvent(new Event("code"));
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

/** Runs `work(problem, choices, signal)` in place of whatever is running, and shows its error. */
export async function start(work) {
  if (!selected || !form.reportValidity()) return;
  const mine = replaceActivity();
  say(status, "Decoding…");
  try {
    const problem = await currentProblem(mine.signal);
    fields.p.disabled = Boolean(problem.priors);
    await work(problem, currentChoices(), mine.signal);
  } catch (error) {
    if (!mine.signal.aborted) {
      say(status, error.message, "bad");
      hideShot();
    }
    mine.abort();
  } finally {
    if (mine === activity) setRunning(false);
  }
}

/** Only the last code's matrices are kept, as they can be large. */
async function currentProblem(signal) {
  const { name, digest } = selected;
  if (loaded.name !== name || loaded.digest !== digest) {
    const parts = ["matrices", "coordinates"].map((part) => fetchJson(`${codePath(name)}/${part}`, { signal }));
    const [matrices, { coordinates }] = await Promise.all(parts);
    loaded = { name, digest, matrices, coordinates };
  }
  const errorType = fields.error_type.value;
  if (loaded.problem?.errorType !== errorType) {
    loaded.problem = new Problem(loaded.matrices, errorType);
    loaded.layout = new Layout(loaded.problem, selected, loaded.coordinates);
  }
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

async function answer(request, signal) {
  const reply = await decode(request, signal);
  if (reply.digest !== loaded.digest) throw new Error(`${request.code} was replaced on the server; reload the page`);
  return reply;
}

async function shoot(problem, choices, signal) {
  const shot = problem.sample(choices.p);
  return [shot, await answer({ ...choices, defects: shot.defects }, signal)];
}

const inDetail = (problem, choices) => ({ ...choices, trace: true, posteriors: problem.checks.width <= MOST_POSTERIORS });
const unconverged = (reply) => `Not converged: ${counted(reply.unsatisfied, "check")} left unsatisfied.`;

/** A shot whose error is unknown. Of measurements, the checks that fired are known only from the correction. */
export async function decodeGiven(problem, choices, shot, title, signal) {
  const reply = await answer({ ...inDetail(problem, choices), ...shot }, signal);
  if (reply.converged) say(status, `${title}.`);
  else say(status, `${title}. ${unconverged(reply)}${shot.defects ? "" : " Those are missing from the drawing."}`, "bad");
  showShot(problem, loaded.layout, { defects: shot.defects ?? problem.checks.times(reply.correction) }, reply);
}

async function decodeOne(problem, choices, signal) {
  const [shot, reply] = await shoot(problem, inDetail(problem, choices), signal);
  const outcome = problem.judge(shot, reply);
  const hasObservables = problem.observables.height > 0;
  const verdicts = {
    right: hasObservables ? "The observables came out right." : "The correction is the error.",
    wrong: hasObservables ? "Logical error: the observables came out wrong." : "The correction is not the error.",
    unconverged: unconverged(reply),
  };
  say(status, verdicts[outcome], outcome === "right" ? "good" : "bad");
  showShot(problem, loaded.layout, shot, reply);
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

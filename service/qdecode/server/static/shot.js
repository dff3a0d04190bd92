// Shows one decoded shot.

import { Chart } from "./chart.js";
import { byId, counted, duration, html, rounded, svg, whole } from "./dom.js";
import { squareWidth } from "./layout.js";
import { showPlaces } from "./places.js";

const MOST_CELLS = 1200;
const WIDE_FROM = 200;
const MOST_LISTED = 12;
const STAGE_COLOURS = 4;

const traceChart = new Chart(byId("trace"));

export function hideShot() {
  byId("shot").hidden = true;
}

export function showShot(problem, layout, { error, defects }, reply) {
  byId("shot").hidden = false;
  const { height, width } = problem.checks;
  showPlaces(problem, layout, { error, defects }, reply);
  const side = layout.qubits && squareWidth(layout.qubits.length);
  showBits(byId("syndrome"), height, "check", defects, defects);
  byId("error").hidden = byId("grid-keys").hidden = !error;
  if (error) showBits(byId("error"), width, "column", error, reply.correction, side);
  showBits(byId("correction"), width, "column", reply.correction, error ?? reply.correction, side);
  showFacts(error && problem.observablesOf(error), reply);
  showTrace(defects.length, reply);
}

function showFacts(actual, reply) {
  const right = [...(actual ?? "")].filter((bit, index) => bit === reply.observables[index]).length;
  const facts = {
    ...(actual === undefined
      ? { "Predicted flips": reply.observables || "none" }
      : { "Observables right": actual ? `${right} of ${actual.length}` : "none" }),
    ...(reply.corrected_observables && { "Corrected observables": reply.corrected_observables }),
    "Error probability": reply.error_probability?.toExponential(1) ?? "none",
    Gap: reply.gap === undefined ? "none" : rounded(reply.gap),
    // JSON has no infinity, so the server sends null for it.
    Weight: reply.weight === null ? "∞" : rounded(reply.weight),
    Iterations: whole(reply.iterations),
    "Decoding time": duration(reply.timing.decode_us / 1e6),
  };
  const pair = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  byId("facts").replaceChildren(...Object.entries(facts).map(pair));
}

/** A grid of `size` bits, where the `ones` that `others` lacks stand out. Large grids put several bits in a cell. */
function showBits(figure, size, noun, ones, others, side) {
  const bitsPerCell = Math.max(1, Math.ceil(size / MOST_CELLS));
  const cells = Math.ceil(size / bitsPerCell);
  const across = (bitsPerCell === 1 && side) || (cells > WIDE_FROM ? squareWidth(2 * cells) : squareWidth(cells));
  const corner = (cell) => [cell % across, Math.floor(cell / across)];
  const square = (cell) => `M${corner(cell)}m.08 .08h.84v.84h-.84z`;
  const diamond = (cell) => `M${corner(cell)}m.5 -.1l.6 .6l-.6 .6l-.6 -.6z`;
  const marks = (bits, shape) => [...new Set(bits.map((bit) => Math.floor(bit / bitsPerCell)))].map(shape).join("");
  const shared = new Set(others);
  const grid = svg(
    "svg",
    { viewBox: `0 0 ${across} ${Math.ceil(cells / across)}`, "aria-hidden": true },
    svg("path", { class: "cells", d: Array.from({ length: cells }, (_, cell) => square(cell)).join("") }),
    svg("path", { class: "shared", d: marks(ones.filter((bit) => shared.has(bit)), square) }),
    svg("path", { class: "lone", d: marks(ones.filter((bit) => !shared.has(bit)), diamond) }),
  );
  const scale = bitsPerCell > 1 ? `, ${whole(bitsPerCell)} to a cell` : "";
  const listed = ones.slice(0, MOST_LISTED).join(" ") + (ones.length > MOST_LISTED ? "…" : "");
  figure.querySelector("small").textContent = `${whole(ones.length)} of ${counted(size, noun)}${scale}`;
  figure.querySelector("div").replaceChildren(grid, html("p", { class: "indices" }, listed));
}

function showTrace(fired, { trace, stages }) {
  const names = [...new Set(stages.map(({ name }) => name))];
  const colour = ({ name }) => `colour-${names.indexOf(name) % STAGE_COLOURS}`;
  let done = 0;
  const series = stages.map((stage, index) => {
    const points = trace.slice(done, done + stage.iterations).map((count, step) => [done + step + 1, count]);
    // A stage goes on from where the last one ended, unless it is the first on its half of XZ.
    const continues = index ? stage.part === stages[index - 1].part : !stage.part;
    if (continues) points.unshift([done, done ? trace[done - 1] : fired]);
    done = Math.min(trace.length, done + stage.iterations);
    return { colour: colour(stage), points };
  });
  const [start, end] = [counted(fired, "fired check"), trace.at(-1) ?? fired];
  traceChart.show({
    series,
    x: countingAxis(trace.length),
    y: countingAxis(trace.reduce((most, count) => Math.max(most, count), fired)),
    description: `From ${start} to ${end} in ${counted(trace.length, "iteration")}`,
  });
  byId("stages").replaceChildren(...stages.map((stage) => html("li", { class: colour(stage) }, stageText(stage))));
}

function stageText({ name, part, iterations, stop }) {
  const effort = iterations ? `${counted(iterations, "iteration")}, ` : "";
  return `${name}${part ? ` on ${part}` : ""}: ${effort}${stop.replace("max_iter", "at its limit")}`;
}

function countingAxis(most) {
  const power = 10 ** Math.max(0, Math.floor(Math.log10(most / 5)));
  const step = power * [1, 2, 5, 10].find((digit) => 5 * digit * power >= most);
  const ticks = Array.from({ length: Math.max(1, Math.ceil(most / step)) + 1 }, (_, index) => index * step);
  return { ticks, label: whole };
}

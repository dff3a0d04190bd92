// Draws a shot where it happened, with a panel for each round.

import { byId, counted, html, svg, whole } from "./dom.js";
import { centre } from "./layout.js";

const MOST_PANELS = 60;
const MOST_QUIET_DOTS = 40000;
const MOST_DOUBTS = 150;
const DOUBTFUL_BELOW = Math.log(4); // Odds of under four to one.
const [MARGIN, STUB] = [0.8, 0.6];

const at = (place) => place.map((value) => Math.round(value * 100) / 100).join(" ");
const dot = (place) => `M${at(place)}h0`;
const ring = (place) => `M${at(place)}m-.3 0a.3 .3 0 0 0 .6 0a.3 .3 0 0 0-.6 0`;

export function showPlaces(problem, layout, { error, defects }, reply) {
  const { names, panels, places, low, high } = layout;
  const layers = names.map(() => ({ doubt: [], quiet: [], missed: [], chosen: [], fired: [] }));
  const trace = (layer, columns) => {
    for (const column of columns) {
      for (const [panel, path] of strokes(problem, layout, column)) layers[panel][layer].push(path);
    }
  };
  const [chosen, doubts] = [new Set(reply.correction), doubtful(reply)];
  trace("doubt", doubts);
  trace("missed", error?.filter((column) => !chosen.has(column)) ?? []);
  trace("chosen", chosen);
  for (const check of defects) layers[panels[check]].fired.push(dot(places[check]));

  const weight = (panel) => layers[panel].fired.length + layers[panel].doubt.length;
  const shown = new Set([...names.keys()].sort((a, b) => weight(b) - weight(a)).slice(0, MOST_PANELS));
  const quiet = [...panels.keys()].filter((check) => shown.has(panels[check]));
  if (quiet.length <= MOST_QUIET_DOTS) for (const check of quiet) layers[panels[check]].quiet.push(dot(places[check]));

  const viewBox = `${at(low.map((value) => value - MARGIN))} ${at(high.map((value, axis) => value - low[axis] + 2 * MARGIN))}`;
  const qubits = (layout.qubits || []).map(dot);
  const figure = (panel) => {
    const paths = Object.entries({ qubits, ...layers[panel] }).map(([name, parts]) => svg("path", { class: name, d: parts.join("") }));
    const label = `${names[panel] || "checks"}: ${whole(layers[panel].fired.length)} fired`;
    return html("li", {}, svg("svg", { viewBox, role: "img", "aria-label": label }, ...paths), html("small", {}, names[panel]));
  };
  const list = byId("panels");
  list.replaceChildren(...[...shown].sort((a, b) => a - b).map(figure));
  const across = high[0] - low[0] + 2 * MARGIN;
  list.style.setProperty("--panel", `${Math.min(30, Math.max(names.length > 2 ? 8 : 14, 1.15 * across))}rem`);
  byId("places-note").textContent = [
    layout.isSpatial ? "by position" : "by number, since the code gives no plane",
    counted(doubts.length, "doubtful column"),
    ...(shown.size < names.length ? [`the busiest ${shown.size} of ${counted(names.length, "round")}`] : []),
  ].join("; ");
  byId("missed-key").hidden = !error;
}

/** The exact decoder's posteriors are only its priors. */
function doubtful({ posteriors = [], stages }) {
  if (stages.some(({ name }) => name === "exact")) return [];
  const odds = (column) => Math.abs(posteriors[column] ?? Infinity);
  const found = [...posteriors.keys()].filter((column) => odds(column) < DOUBTFUL_BELOW);
  return found.sort((a, b) => odds(a) - odds(b)).slice(0, MOST_DOUBTS);
}

/** A column is a line from each of its checks to their middle, or a ring where that line would have no length. */
function* strokes(problem, layout, column) {
  const { panels, places, qubits, isSpatial, low, high } = layout;
  const checks = [...problem.checks.column(column)];
  for (const check of checks) {
    const partners = isSpatial ? checks : checks.filter((other) => panels[other] === panels[check]);
    let hub = qubits ? qubits[column % qubits.length] : centre(partners.map((other) => places[other]));
    if (!qubits && isSpatial && checks.length === 1) hub = towardsEdge(hub, low, high);
    yield [panels[check], at(hub) === at(places[check]) ? ring(hub) : `M${at(places[check])}L${at(hub)}`];
  }
}

function towardsEdge(place, low, high) {
  const offset = place.map((value, axis) => value - (low[axis] + high[axis]) / 2);
  const length = Math.hypot(...offset) || Infinity;
  return place.map((value, axis) => value + (STUB * offset[axis]) / length);
}

// The live table, with a row for each code that is in use.

import { byId, counted, duration, html, rounded, whole } from "./dom.js";
import { byCode } from "./metrics.js";

const PACE_READINGS = 5;
// The bounds of the alert QdecodeModelDrift.
const [DRIFT_SHARE, DRIFT_EVENTS] = [0.2, 1000];

const table = byId("traffic");
const headings = [...table.querySelectorAll("thead th")].slice(1).map((cell) => cell.textContent);

/** `readings` are the last minute's, each with its `time` and `counters`. */
export function showTraffic(readings) {
  const [first, recent, last] = [readings[0], readings.at(-1 - PACE_READINGS) ?? readings[0], readings.at(-1)];
  const [minute, lately] = [first, recent].map((from) => (from ? byCode(from.counters, last.counters) : new Map()));
  const used = [...minute].filter(([, own]) => own.shots || own.waitingShots || own.waitingRounds);
  used.sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
  const pace = (code) => (lately.get(code)?.shots ?? 0) / ((last.time - recent.time) / 1000 || 1);
  table.tBodies[0].replaceChildren(...used.map(([code, own]) => row(code, own, pace(code))));
  table.hidden = !used.length;
}

function row(code, own, pace) {
  const known = (value, text) => (Number.isFinite(value) ? text(value) : "–");
  const share = (value) => `${rounded(100 * value)}%`;
  const waiting = Object.entries({ shot: own.waitingShots, round: own.waitingRounds }).filter(([, count]) => count);
  const cells = [
    whole(Number(rounded(pace))),
    known(own.detections, (value) => `${share(value)} / ${share(own.expectedDetections)}`),
    known(own.errorRate, (value) => value.toExponential(1)),
    known(own.p50, (value) => `${duration(value)} / ${duration(own.p99)}`),
    known(own.wait, duration),
    waiting.map(([noun, count]) => counted(count, noun)).join(", ") || "none",
  ].map((text, index) => html("td", { "data-heading": headings[index] }, text));
  if (own.expectedEvents > DRIFT_EVENTS && Math.abs(own.detections / own.expectedDetections - 1) > DRIFT_SHARE) {
    cells[1].dataset.tone = "bad";
    cells[1].append(" drifted");
  }
  return html("tr", {}, html("th", { scope: "row" }, code), ...cells);
}

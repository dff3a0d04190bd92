// The live charts, and the readings behind them and the table.

import { call, storedToken } from "./api.js";
import { Chart } from "./chart.js";
import { byId, counted, duration, percent, say } from "./dom.js";
import { between, parseCounters } from "./metrics.js";
import { showTraffic } from "./traffic.js";

const POLL_MS = 1000;
const TIME_AXIS = { ticks: [-60, -45, -30, -15, 0], label: (seconds) => (seconds ? `−${-seconds} s` : "now") };

const [latency, convergence] = ["latency", "convergence"].map((id) => new Chart(byId(id)));
const status = byId("live-status");

let history = [];
let readings = [];
let refused = false;

export function resumeCharts() {
  refused = false;
}

export async function keepCharting() {
  // What gathers while nobody reads would be drawn as one second's shots.
  if (document.hidden || refused) readings = [];
  else await poll();
  draw();
  setTimeout(keepCharting, POLL_MS);
}

async function poll() {
  const token = storedToken();
  try {
    const before = readings.at(-1)?.counters;
    const [counters, time] = [parseCounters(await (await call("metrics")).text()), performance.now()];
    readings.push({ time, counters });
    history.push({ time, ...(before && between(before, counters)) });
    say(status, "");
  } catch (error) {
    readings = [];
    refused = error.status === 401 && token === storedToken();
    say(status, error.message, "bad");
  }
}

function draw() {
  const now = performance.now();
  const age = ({ time }) => (time - now) / 1000;
  [history, readings] = [history, readings].map((all) => all.filter((sample) => age(sample) >= TIME_AXIS.ticks[0]));
  showTraffic(readings);
  const busy = history.filter(({ shots }) => shots);
  const last = busy.at(-1);
  const line = (field, colour) => ({ colour, points: history.map((one) => (one.shots ? [age(one), one[field]] : null)) });

  const times = last ? `p50 ${duration(last.p50)}, p99 ${duration(last.p99)}` : "no shots in the last minute";
  byId("latency-now").textContent = times;
  const series = [line("p50", "colour-0"), line("p99", "colour-1")];
  latency.show({ series, x: TIME_AXIS, y: decadeAxis(busy), description: `Decoding time: ${times}` });

  const share = last ? `${percent(last.converged)} of ${counted(last.shots, "shot")}` : "no shots in the last minute";
  byId("convergence-now").textContent = share;
  const y = shareAxis(busy);
  convergence.show({ series: [line("converged", "colour-2")], x: TIME_AXIS, y, description: `Converged: ${share}` });
}

function decadeAxis(samples) {
  const seconds = samples.length ? samples.flatMap(({ p50, p99 }) => [p50, p99]) : [1e-6, 1e-3];
  const low = Math.floor(Math.log10(Math.min(...seconds)));
  const high = Math.max(low + 2, Math.ceil(Math.log10(Math.max(...seconds))));
  const ticks = Array.from({ length: high - low + 1 }, (_, index) => 10 ** (low + index));
  return { ticks, label: duration, warp: Math.log10 };
}

function shareAxis(samples) {
  const worst = Math.min(1, ...samples.map(({ converged }) => converged));
  const span = [0.04, 0.2, 1].find((candidate) => worst >= 1 - candidate);
  return { ticks: [4, 3, 2, 1, 0].map((steps) => 1 - (span * steps) / 4), label: percent };
}

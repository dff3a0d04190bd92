// Reads Prometheus text, and tells what happened between two readings.

const NAMES = [
  "(?:decode|queue)_seconds_bucket",
  "error_probability_(?:sum|count)",
  "(?:shots|detectors|(?:expected_)?detection_events)_total",
  "waiting_(?:shots|rounds)",
];
const WANTED = new RegExp(String.raw`^(qdecode_(?:${NAMES.join("|")})\{.*\}) (\S+)$`, "gm");
const LABEL = /(\w+)="((?:[^"\\]|\\.)*)"/g;

export const parseCounters = (text) =>
  new Map([...text.matchAll(WANTED)].map(([, name, value]) => [name, Number(value)]));

/** The shots decoded between two readings, over all codes and decoders; null if there were none. */
export function between(before, after) {
  const { shots, converged, decode } = sums(before, after, () => "").get("") ?? {};
  return shots ? { shots, converged: converged / shots, p50: quantile(decode, 0.5), p99: quantile(decode, 0.99) } : null;
}

/** The same for each code, with more. A ratio of nothing is NaN. */
export function byCode(before, after) {
  const described = (own) => ({
    shots: own.shots ?? 0,
    detections: own.detection_events_total / own.detectors_total,
    expectedDetections: own.expected_detection_events_total / own.detectors_total,
    expectedEvents: own.expected_detection_events_total,
    errorRate: own.error_probability_sum / own.error_probability_count,
    p50: quantile(own.decode, 0.5),
    p99: quantile(own.decode, 0.99),
    wait: quantile(own.queue, 0.99),
    waitingShots: own.waiting_shots ?? 0,
    waitingRounds: own.waiting_rounds ?? 0,
  });
  return new Map([...sums(before, after, ({ code }) => code)].map(([code, own]) => [code, described(own)]));
}

function sums(before, after, groupOf) {
  const groups = new Map();
  for (const [series, value] of after) {
    const name = series.slice("qdecode_".length, series.indexOf("{"));
    const earlier = name.startsWith("waiting") ? 0 : (before.get(series) ?? 0);
    const added = value >= earlier ? value - earlier : value; // A counter that fell has started again.
    if (!added && !name.endsWith("bucket")) continue;
    const labels = Object.fromEntries([...series.matchAll(LABEL)].map(([, key, text]) => [key, text.replace(/\\(.)/g, "$1")]));
    const key = groupOf(labels);
    if (!groups.has(key)) groups.set(key, { decode: new Map(), queue: new Map(), converged: 0, detection_events_total: 0 });
    const own = groups.get(key);
    const add = (field) => (own[field] = (own[field] ?? 0) + added);
    if (labels.le) {
      const [buckets, seconds] = [own[name.split("_")[0]], labels.le === "+Inf" ? Infinity : Number(labels.le)];
      buckets.set(seconds, (buckets.get(seconds) ?? 0) + added);
    } else add(name === "shots_total" ? "shots" : name);
    if (labels.converged === "true") add("converged");
  }
  return groups;
}

/** Interpolates within a cumulative bucket, as Prometheus does. */
function quantile(counts, share) {
  const buckets = [...counts].sort(([a], [b]) => a - b);
  const rank = share * buckets.at(-1)?.[1];
  if (!rank) return NaN;
  const index = buckets.findIndex(([, count]) => count >= rank);
  const [[low, below], [high, upTo]] = [buckets[index - 1] ?? [0, 0], buckets[index]];
  return high === Infinity ? low : low + ((high - low) * (rank - below)) / (upTo - below);
}

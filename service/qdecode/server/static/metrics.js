// Reads Prometheus text, and tells what happened between two readings.

const WANTED = /^(qdecode_(?:decode_seconds_bucket|shots_total)\{.*\}) (\S+)$/gm;

export const parseCounters = (text) =>
  new Map([...text.matchAll(WANTED)].map(([, name, value]) => [name, Number(value)]));

/** The shots decoded between two readings, over all codes and decoders; null if there were none. */
export function between(before, after) {
  const buckets = new Map();
  let [shots, converged] = [0, 0];
  for (const [name, value] of after) {
    const earlier = before.get(name) ?? 0;
    const added = value >= earlier ? value - earlier : value; // A counter that fell has started again.
    const bound = name.match(/[{,]le="([^"]+)"/)?.[1];
    if (bound) {
      const seconds = bound === "+Inf" ? Infinity : Number(bound);
      buckets.set(seconds, (buckets.get(seconds) ?? 0) + added);
    } else {
      shots += added;
      if (name.includes('converged="true"')) converged += added;
    }
  }
  if (!shots) return null;
  const ascending = [...buckets].sort(([a], [b]) => a - b);
  return { shots, converged: converged / shots, p50: quantile(ascending, 0.5), p99: quantile(ascending, 0.99) };
}

/** Interpolates within a cumulative bucket, as Prometheus does. */
function quantile(buckets, share) {
  const rank = share * buckets.at(-1)[1];
  const index = buckets.findIndex(([, count]) => count >= rank);
  const [[low, below], [high, upTo]] = [buckets[index - 1] ?? [0, 0], buckets[index]];
  return high === Infinity ? low : low + ((high - low) * (rank - below)) / (upTo - below);
}

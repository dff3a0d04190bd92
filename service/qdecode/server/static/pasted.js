// Reads a syndrome as people paste it.

import { counted } from "./dom.js";

/** The checks that fired, from a bit for each, from their numbers, or from a line of Stim's `dets`. */
export function readSyndrome(text, checks) {
  const words = text.replace(/^\s*shot\b/, "").split(/[\s,;[\](){}"']+/).filter(Boolean);
  const bits = words.map((word) => ({ true: "1", false: "0" })[word.toLowerCase()] ?? word.replace(/\.0*$/, "")).join("");
  if (/^[01]+$/.test(bits)) {
    if (bits.length === checks) return { defects: [...bits].flatMap((bit, check) => (bit === "1" ? [check] : [])), as: "bits" };
    // 110 alone could be either, and a guess would decode another shot than the one meant.
    const couldBeNumbers = words.length > 1 && new Set(words).size === words.length && !words.some((word) => /^0./.test(word));
    if (!couldBeNumbers) {
      throw new Error(`that is ${counted(bits.length, "bit")}, but the code has ${counted(checks, "check")}; to name checks, write D1 D10`);
    }
  }
  const named = words.filter((word) => !/^L\d+$/.test(word));
  const stray = named.find((word) => !/^D?\d+$/i.test(word));
  if (stray) throw new Error(`${stray.slice(0, 40)} is neither bits nor a check; write 0110, or 1 2, or D1 D2`);
  return { defects: named.map((word) => Number(word.replace(/^D/i, ""))), as: "numbers of checks" };
}

// Decodes a file of shots on the server, and remembers how sure each answer was.

import { call, codePath, fetchJson } from "./api.js";
import { counted, rounded, whole } from "./dom.js";
import { ShotFile } from "./shotfile.js";

/** The file of shots, and any of sweep bits. */
export function sortFiles(files) {
  const sweep = files.length === 2 ? files.find(({ name }) => /sweep/i.test(name)) : undefined;
  if (files.length !== (sweep ? 2 : 1)) throw new Error("choose one file of shots, or measurements and a file with sweep in its name");
  return { shots: files.find((file) => file !== sweep), sweep };
}

export class Batch {
  /** `holds` is "syndromes", "appended" or "measurements". */
  static async decode({ shots, sweep }, holds, choices, problem, signal) {
    const batch = new Batch();
    [batch.file, batch.sweep] = await Promise.all([shots, sweep].map((file) => file && ShotFile.of(file)));
    const [isRaw, appended] = [holds === "measurements", holds === "appended"];
    if (sweep && !isRaw) throw new Error("sweep bits go only with measurements");
    if (sweep && (batch.sweep.format ?? "b8") !== (batch.file.format ?? "b8")) throw new Error("the two files must have one format");
    batch.sizes = isRaw ? await fetchJson(`${codePath(choices.code)}/measurements`, { signal }) : null;
    if (batch.sizes?.sweep_bits && !sweep) batch.caution = "The circuit has sweep bits, and with no file of them they are 0.";
    batch.checks = problem.checks.height;
    batch.width = batch.checks + (appended ? problem.observables.height : 0);

    const isRated = choices.decoder === "auto" && problem.observables.height > 0;
    const fields = {
      ...choices,
      options: choices.options && JSON.stringify(choices.options),
      format: batch.file.format,
      appended_observables: appended || undefined,
      output: isRated ? "error_probability" : "converged",
    };
    const body = isRaw ? new FormData() : shots;
    if (isRaw) for (const [part, file] of Object.entries({ measurements: shots, sweep })) if (file) body.append(part, file);
    const query = new URLSearchParams(Object.entries(fields).filter(([, value]) => value !== undefined));
    const headers = isRaw ? {} : { "Content-Type": "application/octet-stream" };
    const response = await call(`decode/batch?${query}`, { method: "POST", headers, body, signal });
    const [records, header] = [await response.arrayBuffer(), (name) => response.headers.get(`X-Qdecode-${name}`)];
    batch.chances = isRated ? new Float32Array(records) : null;
    [batch.size, batch.unconverged] = ["Shots", "Unconverged"].map((name) => Number(header(name)));
    if (header("Warning")) batch.caution = header("Warning");
    if (!batch.size) throw new Error(`${shots.name} holds no shots`);
    return batch;
  }

  get summary() {
    const expected = this.chances?.reduce((sum, chance) => sum + chance, 0);
    const estimate = this.chances ? `, about ${whole(Number(rounded(expected)))} expected to be wrong` : "";
    const read = `${this.file.file.name}, read as ${this.file.format ?? "b8"}`;
    return `${read}: ${counted(this.size, "shot")}, ${whole(this.unconverged)} not converged${estimate}. ${this.caution ?? ""}`.trim();
  }

  get leastSure() {
    return this.chances.reduce((worst, chance, shot, all) => (chance > all[worst] ? shot : worst), 0);
  }

  /** A shot's fields in a request to /decode. */
  request(number) {
    if (!this.sizes) return { defects: this.file.ones(number, this.width).filter((bit) => bit < this.checks) };
    const bits = (file, width) => {
      const row = new Uint8Array(width);
      for (const bit of file.ones(number, width)) row[bit] = 1;
      return row.join("");
    };
    return { measurements: bits(this.file, this.sizes.measurements), sweep: this.sweep && bits(this.sweep, this.sizes.sweep_bits) };
  }
}

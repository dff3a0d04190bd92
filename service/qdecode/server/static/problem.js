// Samples errors, and works out the checks and observables that they flip.

/** A binary matrix stored by columns, so that a product costs only as much as the error has flips. */
class ByColumns {
  /** The block-diagonal matrix of `blocks`, each as /codes/{name}/matrices gives it. */
  constructor(...blocks) {
    [this.height, this.width] = [0, 1].map((axis) => blocks.reduce((sum, { shape }) => sum + shape[axis], 0));
    const eachOne = (visit) => {
      let [top, left] = [0, 0];
      for (const { shape, rows } of blocks) {
        rows.forEach((columns, row) => columns.forEach((column) => visit(top + row, left + column)));
        [top, left] = [top + shape[0], left + shape[1]];
      }
    };
    this.starts = new Uint32Array(this.width + 1);
    eachOne((row, column) => this.starts[column + 1]++);
    for (let column = 0; column < this.width; column++) this.starts[column + 1] += this.starts[column];
    this.rows = new Uint32Array(this.starts[this.width]);
    const next = this.starts.slice();
    eachOne((row, column) => (this.rows[next[column]++] = row));
  }

  column(index) {
    return this.rows.subarray(this.starts[index], this.starts[index + 1]);
  }

  /** The rows, ascending, that have an odd number of ones in `columns`. */
  times(columns) {
    const odd = new Set();
    for (const column of columns) {
      for (const row of this.column(column)) {
        if (!odd.delete(row)) odd.add(row);
      }
    }
    return [...odd].sort((a, b) => a - b);
  }
}

export class Problem {
  constructor(matrices, errorType) {
    const { hx, hz, lx, lz, h, observables, priors } = matrices;
    const sides = h ? [[h, observables]] : { X: [[hz, lz]], Z: [[hx, lx]], XZ: [[hz, lz], [hx, lx]] }[errorType];
    this.checks = new ByColumns(...sides.map((side) => side[0]));
    this.observables = new ByColumns(...sides.map((side) => side[1]));
    this.blockHeights = sides.map((side) => side[0].shape[0]);
    this.errorType = errorType;
    this.priors = priors;
  }

  sample(p) {
    const error = this.errorType === "XZ" ? this.#depolarized(p) : this.#flipped(this.errorType ? (2 * p) / 3 : p);
    return { error, defects: this.checks.times(error) };
  }

  /** "right", "wrong" or "unconverged". Without observables, only the error itself is right. */
  judge({ error }, reply) {
    if (!reply.converged) return "unconverged";
    if (!this.observables.height) return String(error) === String(reply.correction) ? "right" : "wrong";
    return this.observablesOf(error) === reply.observables ? "right" : "wrong";
  }

  observablesOf(error) {
    const bits = new Uint8Array(this.observables.height);
    for (const row of this.observables.times(error)) bits[row] = 1;
    return bits.join("");
  }

  #flipped(rate) {
    const columns = [];
    for (let column = 0; column < this.checks.width; column++) {
      if (Math.random() < (this.priors ? this.priors[column] : rate)) columns.push(column);
    }
    return columns;
  }

  #depolarized(p) {
    const qubits = this.checks.width / 2;
    const [bitFlips, phaseFlips] = [[], []];
    for (let qubit = 0; qubit < qubits; qubit++) {
      // The thirds of p are X, Y and Z, and Y is both flips.
      const draw = Math.random();
      if (draw < (2 * p) / 3) bitFlips.push(qubit);
      if (draw >= p / 3 && draw < p) phaseFlips.push(qubits + qubit);
    }
    return bitFlips.concat(phaseFlips);
  }
}

// Where each check lies: in which panel (a round, or a half of XZ), and where in it.

const MOST_LOCAL_SPAN = 1;
const CROWDED_RADIUS = 0.22;

const distinct = (values) => [...new Set(values)].sort((a, b) => a - b);
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
export const centre = (places) => [0, 1].map((axis) => mean(places.map((place) => place[axis])));
export const squareWidth = (count) => Math.max(1, Math.ceil(Math.sqrt(count)));
const inGrid = (index, across) => [index % across, Math.floor(index / across)];

export class Layout {
  /** `isSpatial` if near places are near on the device. Neighbours are about 1 apart. */
  constructor(problem, { rounds, n }, coordinates) {
    const halves = problem.errorType === "XZ" && problem.blockHeights.length === 2;
    const sizes = rounds ?? (halves ? problem.blockHeights : [problem.checks.height]);
    this.names = sizes.map((_, index) => (rounds ? `round ${index}` : halves ? ["bit flips", "phase flips"][index] : ""));
    this.panels = sizes.flatMap((size, panel) => Array(size).fill(panel));
    this.qubits = n && planarQubits(problem.checks, n);
    const axes = coordinates ? spaceAxes(coordinates, this.panels) : [];
    this.isSpatial = Boolean(this.qubits) || axes.length > 1;
    if (this.qubits) this.places = amongQubits(problem.checks, this.qubits);
    else if (axes.length > 1) this.places = scaled(axes[0], axes[1]);
    else this.places = wrapped(axes[0] ?? sizes.flatMap((size) => [...Array(size).keys()]));
    spreadOut(this.places, this.panels);
    const all = this.places.concat(this.qubits || []);
    const extreme = (pick, axis) => all.reduce((most, place) => pick(most, place[axis]), all[0]?.[axis] ?? 0);
    [this.low, this.high] = [Math.min, Math.max].map((pick) => [extreme(pick, 0), extreme(pick, 1)]);
  }
}

/** The coordinates that vary within a round, and so are not time. */
function spaceAxes(coordinates, panels) {
  const axes = coordinates[0].map((_, axis) => coordinates.map((place) => place[axis]));
  const varies = (values) => values.some((value, check) => panels[check] === panels[check - 1] && value !== values[check - 1]);
  // Time may also step within a round, but then it never goes back.
  const returns = (values) => values.some((value, check) => value < values[check - 1]);
  return axes.filter((values) => varies(values) && (panels.at(-1) === 0 || returns(values)));
}

function scaled(xs, ys) {
  const sites = new Set(xs.map((x, check) => `${x} ${ys[check]}`)).size;
  const [width, height] = [xs, ys].map(distinct).map((values) => values.at(-1) - values[0]);
  const spacing = Math.max(Math.sqrt(width * height) / Math.max(1, Math.sqrt(sites) - 1), (width + height) / (2 * sites));
  return xs.map((x, check) => [x / spacing, ys[check] / spacing]);
}

/** One coordinate, folded into a square. */
function wrapped(values) {
  const ranks = new Map(distinct(values).map((value, rank) => [value, rank]));
  return values.map((value) => inGrid(ranks.get(value), squareWidth(ranks.size)));
}

/** The qubits on a square, row by row, if each check then touches only neighbours. */
function planarQubits(checks, n) {
  const places = Array.from({ length: n }, (_, qubit) => inGrid(qubit, squareWidth(n)));
  const isLocal = (own) => own.every((place) => place.every((value, axis) => Math.abs(value - own[0][axis]) <= MOST_LOCAL_SPAN));
  return supports(checks, places).every((own) => own.length && isLocal(own)) ? places : null;
}

function supports(checks, qubits) {
  const found = Array.from({ length: checks.height }, () => []);
  for (let column = 0; column < checks.width; column++) {
    for (const check of checks.column(column)) found[check].push(qubits[column % qubits.length]);
  }
  return found;
}

/** A check lies between its qubits, or just outside the edge that they are on. */
function amongQubits(checks, qubits) {
  const last = [squareWidth(qubits.length) - 1, qubits.at(-1)[1]];
  const outward = (value, axis) => (value === 0 ? -0.5 : value === last[axis] ? value + 0.5 : value);
  return supports(checks, qubits).map((own) => centre(own).map(outward));
}

/** Checks of one panel that share a place go round it, as a colour code's X and Z checks do. */
function spreadOut(places, panels) {
  const crowds = new Map();
  places.forEach((place, check) => {
    const key = `${panels[check]} ${place}`;
    (crowds.get(key) ?? crowds.set(key, []).get(key)).push(place);
  });
  for (const crowd of crowds.values()) {
    if (crowd.length === 1) continue;
    crowd.forEach((place, index) => {
      const angle = (2 * Math.PI * index) / crowd.length;
      place[0] += CROWDED_RADIUS * Math.cos(angle);
      place[1] += CROWDED_RADIUS * Math.sin(angle);
    });
  }
}

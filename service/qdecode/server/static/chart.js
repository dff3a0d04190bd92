// A line chart that fills its element.

import { svg } from "./dom.js";

const MARGIN = { left: 54, right: 20, top: 10, bottom: 28 };
const MOST_DOTS = 130;

export class Chart {
  #element;
  #plot;

  constructor(element) {
    this.#element = element;
    new ResizeObserver(() => this.#draw()).observe(element);
  }

  /** An axis runs from the first of its `ticks` to the last. A null among a series' `points` breaks its line. */
  show(plot) {
    this.#plot = plot;
    this.#element.setAttribute("aria-label", plot.description);
    this.#draw();
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#element;
    if (!this.#plot || !width) return;
    const { series, x, y } = this.#plot;
    const [left, right] = [MARGIN.left, width - MARGIN.right];
    const [across, up] = [scale(x, left, right), scale(y, height - MARGIN.bottom, MARGIN.top)];
    const axes = [
      ...y.ticks.map((tick) => svg("path", { class: "rule", d: `M${left} ${up(tick)}H${right}` })),
      ...y.ticks.map((tick) => svg("text", { x: left - 8, y: up(tick) + 4, "text-anchor": "end" }, y.label(tick))),
      ...x.ticks.map((tick) => svg("text", { x: across(tick), y: height - 5, "text-anchor": "middle" }, x.label(tick))),
    ];
    const lines = series.map(({ colour, points }) => {
      const places = points.map((point) => point && `${across(point[0])} ${up(point[1])}`);
      const line = places.map((place, index) => (place ? `${places[index - 1] ? "L" : "M"}${place}` : ""));
      const dots = places.length > MOST_DOTS ? [] : places.filter(Boolean).map((place) => `M${place}h0`);
      const paths = [svg("path", { class: "line", d: line.join("") }), svg("path", { class: "dots", d: dots.join("") })];
      return svg("g", { class: colour }, ...paths);
    });
    this.#element.replaceChildren(svg("svg", { width, height, "aria-hidden": true }, ...axes, ...lines));
  }
}

function scale({ ticks, warp = (value) => value }, start, end) {
  const [low, high] = [warp(ticks[0]), warp(ticks.at(-1))];
  return (value) => Math.round(10 * (start + ((end - start) * (warp(value) - low)) / (high - low))) / 10;
}

// Line plots and the timeline, as SVG that is drawn again when its width changes.

import { colour, labelColour } from "./api.js";
import { count, h, number, svg, swatch, time } from "./dom.js";

const LEFT = 50, RIGHT = 12, TOP = 6, BOTTOM = 20;
const TIME_STEPS = [1, 5, 10, 30, 60, 300, 600, 1800, 3600, 10800, 21600, 43200, ...[1, 2, 7, 14, 28, 91, 182, 365, 1826].map((days) => days * 86400)];

function ticks(low, high, most, steps) {
  const least = (high - low) / most, power = 10 ** Math.floor(Math.log10(least));
  const step = (steps ?? [1, 2, 5, 10].map((m) => m * power)).find((s) => s >= least) ?? least;
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => +((first + at) * step).toPrecision(12));
}

/** Grid lines and their labels, and functions that place a value. */
function axes(width, height, [x0, x1], [y0, y1], xTicks, yTicks, xText = String) {
  const x = (value) => LEFT + ((value - x0) / (x1 - x0)) * (width - LEFT - RIGHT);
  const y = (value) => height - BOTTOM - ((value - y0) / (y1 - y0)) * (height - TOP - BOTTOM);
  const marks = [
    yTicks.map((value) => [
      svg("line", { class: "grid", x1: LEFT, x2: width - RIGHT, y1: y(value), y2: y(value) }),
      svg("text", { x: LEFT - 6, y: y(value) + 4, "text-anchor": "end" }, String(value)),
    ]),
    xTicks.map((value) => [
      svg("line", { class: "grid", x1: x(value), x2: x(value), y1: TOP, y2: height - BOTTOM }),
      svg("text", { x: x(value), y: height - 5, "text-anchor": "middle" }, xText(value)),
    ]),
  ];
  return { x, y, marks };
}

/** A box that calls `draw(width)` for its picture. Dragging calls `onRange` with two shares of the x axis. */
function box(height, title, draw, onRange) {
  const picture = svg("svg", { height, role: "img", "aria-label": title });
  const element = h("div", { class: onRange ? "plot zoomable" : "plot" }, picture);
  const brush = svg("rect", { class: "brush", y: TOP, height: height - TOP - BOTTOM, width: 0 });
  element.draw = () => element.clientWidth && picture.replaceChildren(svg("g", {}, draw(element.clientWidth)), brush);
  element.share = (event) => {
    const at = event.clientX - picture.getBoundingClientRect().left;
    return Math.min(1, Math.max(0, (at - LEFT) / (element.clientWidth - LEFT - RIGHT)));
  };
  new ResizeObserver(element.draw).observe(element);
  if (!onRange) return element;

  let from = null;
  const span = (event) => [from, element.share(event)].sort((a, b) => a - b);
  picture.addEventListener("pointerdown", (event) => {
    from = element.share(event);
    picture.setPointerCapture(event.pointerId);
  });
  picture.addEventListener("pointermove", (event) => {
    if (from === null) return;
    const [low, high] = span(event), inner = element.clientWidth - LEFT - RIGHT;
    brush.setAttribute("x", LEFT + low * inner);
    brush.setAttribute("width", (high - low) * inner);
  });
  picture.addEventListener("lostpointercapture", (event) => {
    const [low, high] = span(event), dragged = brush.getAttribute("width") > 4;
    from = null;
    brush.setAttribute("width", 0);
    if (dragged) onRange(low, high);
  });
  return element;
}

const extent = (values) => values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);

function lines(panel, width, height, [from, to], style) {
  const shown = panel.traces.flatMap((t) => t.values.filter((v, at) => v !== null && t.times[at] >= from && t.times[at] <= to));
  const [low, high] = shown.length ? extent(shown) : [0, 0], pad = (high - low) * 0.06 || 1;
  const range = [low - pad, high + pad];
  const { x, y, marks } = axes(width, height, [from, to], range, ticks(from, to, width / 70), ticks(...range, 5));
  const paths = panel.traces.map(({ times, values }, index) => {
    const d = values.map((v, at) => v === null ? "" : `${values[at - 1] == null ? "M" : "L"}${x(times[at]).toFixed(1)},${y(v).toFixed(1)}`);
    return svg("path", { d: d.join(""), style: style(index) });
  });
  // An inner svg clips what lies outside the zoomed range.
  const inner = width - LEFT - RIGHT;
  return [marks, svg("svg", { x: LEFT, width: inner, height, viewBox: `${LEFT} 0 ${inner} ${height}` },
    svg("line", { class: "onset", x1: x(0), x2: x(0), y1: TOP, y2: height - BOTTOM }), paths.reverse())];
}

const titleOf = (panel) => `${panel.title} change${panel.unit ? ` (${panel.unit})` : ""}`;

/** Panels that zoom together. The legend shows the values under the pointer. */
export function waveforms(panels, height = 150) {
  const whole = extent(panels.flatMap((panel) => panel.traces[0].times));
  if (!(whole[1] > whole[0])) return h("p", { class: "quiet" }, "There is no signal to draw.");
  let range = whole;
  const at = (share) => range[0] + share * (range[1] - range[0]);
  const zoom = (to) => {
    if (to[1] - to[0] > 0.01) range = to;
    plots.forEach((plot) => plot.draw());
  };
  const style = (index) => ({ stroke: colour(index), strokeWidth: index ? 1 : 1.5 });
  const plots = panels.map((panel) =>
    box(height, titleOf(panel), (width) => lines(panel, width, height, range, style), (low, high) => zoom([at(low), at(high)])));
  return h("div", { class: "waveforms", ondblclick: () => zoom(whole) }, panels.map((panel, index) => {
    const readings = panel.traces.map(() => h("b"));
    const read = (event) => panel.traces.forEach((trace, line) => {
      const moment = at(plots[index].share(event));
      const value = event.type === "pointerleave" ? null : trace.values[trace.times.findIndex((t) => t >= moment)];
      readings[line].textContent = ` ${number(value)}`;
    });
    plots[index].addEventListener("pointermove", read);
    plots[index].addEventListener("pointerleave", read);
    const legend = panel.traces.map((trace, line) => h("span", {}, swatch(colour(line)), trace.name, readings[line]));
    return [h("div", { class: "row spread" }, titleOf(panel), h("div", { class: "legend" }, legend)), plots[index]];
  }));
}

/** A cluster's representative over its members. */
export function sketch(panel, height = 130) {
  const style = (index) => (index ? { stroke: "var(--faint)", strokeWidth: 0.8 } : { stroke: "var(--accent)", strokeWidth: 1.6 });
  return h("div", {}, h("div", { class: "legend" }, `${titleOf(panel)} against seconds`),
    box(height, titleOf(panel), (width) => lines(panel, width, height, extent(panel.traces[0].times), style)));
}

/** Bars stacked by label. Dragging calls `onPeriod` with two ISO times. */
export function timeline({ bar_s: bar, counts }, onPeriod, height = 150) {
  const rows = counts.map((row) => ({ ...row, at: new Date(row.time) / 1000 }));
  const span = [rows[0].at, rows.at(-1).at + bar], totals = new Map(), byLabel = new Map();
  for (const row of rows) {
    row.below = totals.get(row.at) ?? 0;
    totals.set(row.at, row.below + row.events);
    byLabel.set(row.label, (byLabel.get(row.label) ?? 0) + row.events);
  }
  const top = Math.max(...totals.values()), long = span[1] - span[0];
  const part = long > 10 * 86400 ? [0, 10] : long > 86400 ? [5, 16] : long > 900 ? [11, 16] : [11, 19];
  const draw = (width) => {
    const { x, y, marks } = axes(width, height, span, [0, top * 1.05], ticks(...span, width / 110, TIME_STEPS),
      ticks(0, top, 4).filter(Number.isInteger), (at) => time(new Date(at * 1000)).slice(...part));
    return [marks, rows.map((row) => svg("rect", {
      x: x(row.at), width: Math.max(1, x(row.at + bar) - x(row.at) - 1),
      y: y(row.below + row.events), height: y(0) - y(row.events), style: { fill: labelColour(row.label) },
    }, svg("title", {}, `${time(row.time)}: ${count(row.events, "event")}, ${row.label ?? "no label"}`)))];
  };
  const moment = (share, round) => new Date(round((span[0] + share * long) / bar) * bar * 1000).toISOString().slice(0, 19);
  const legend = [...byLabel].sort((a, b) => b[1] - a[1]).slice(0, 16)
    .map(([label, events]) => h("span", {}, swatch(labelColour(label)), `${label ?? "no label"} ${events.toLocaleString("en")}`));
  return [box(height, "Events over time", draw, (low, high) => onPeriod(moment(low, Math.floor), moment(high, Math.ceil))),
    h("div", { class: "legend" }, legend)];
}

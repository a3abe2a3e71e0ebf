// Every plot of the page, drawn by Plotly.

import { COLOURS, kindColour } from "./controls.js";
import { h, words } from "./dom.js";
import { duration, instant, ms, time } from "./time.js";

const DARK = matchMedia("(prefers-color-scheme: dark)").matches;
const [INK, QUIET, FAINT, GRID, CARD] = DARK
  ? ["#e4e8ee", "#9aa5b3", "#596472", "#2c3440", "#1a2029"] : ["#1c2430", "#5b6573", "#b4bcc6", "#edf0f3", "#fff"];
const BAD = "#d32f2f";
/** In pixels: the room above a panel for its title, and the strip that holds the events' markers. */
const TITLE = 26, STRIP = 18;
const MOST_NAMED = 5;

/** Plotly reads a few HTML tags in any text, so users' text is escaped. */
const plain = (text) => String(text).replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);

const axis = (more) => ({ gridcolor: GRID, linecolor: FAINT, zeroline: false, automargin: true, exponentformat: "none", ...more });

const withUnit = (title, unit) => plain(unit ? `${title} (${unit})` : title);

const heading = (panel) => withUnit(panel.absolute ? panel.title : `${panel.title} change`, panel.unit);

function padded([low, high]) {
  const margin = 0.06 * (high - low) || 0.001 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

/** An element that draws itself once it has a width. `handlers` are for Plotly's events; `update` draws other data. */
function plot(title, figure, handlers = {}, config = {}) {
  const element = h("div", { class: "plot", role: "img", "aria-label": title, style: { height: `${figure.layout.height}px` } });
  let width = 0;
  const draw = () => Plotly.react(element, figure.data, {
    width, paper_bgcolor: CARD, plot_bgcolor: CARD, font: { family: "system-ui, sans-serif", size: 11, color: QUIET },
    margin: { l: 50, r: 10, t: 6, b: 30 }, hoverlabel: { bgcolor: CARD, bordercolor: FAINT, font: { color: INK }, namelength: 40 },
    ...figure.layout,
  }, { displayModeBar: false, showTips: false, ...config });
  new ResizeObserver(() => {
    if (!element.clientWidth || element.clientWidth === width) return;
    const first = !width;
    width = element.clientWidth;
    draw();
    if (first) for (const [name, handler] of Object.entries(handlers)) element.on(`plotly_${name}`, handler);
  }).observe(element);
  element.update = (next) => {
    figure = next;
    if (width) draw();
  };
  return element;
}

/** The layout of panels that stand over each other and share the x axis. Each has a `title` and `limits`. */
function stacked(panels, each, xaxis, above = 0) {
  const whole = above + panels.length * (each + TITLE), top = (at) => 1 - (above + at * (each + TITLE) + TITLE) / whole;
  const layout = {
    height: whole + 50, margin: { l: 55, r: 10, t: 6, b: 44 }, hovermode: "x unified", showlegend: true,
    legend: { x: 1.01, y: top(0), yanchor: "top", tracegroupgap: 0 },
    xaxis: axis({ anchor: yAxis(panels.length - 1), showline: true, ...xaxis }),
    annotations: panels.map(({ title }, at) => ({
      text: title, font: { size: 12, color: INK }, showarrow: false, bgcolor: CARD,
      xref: "paper", x: 0, xanchor: "left", yref: "paper", y: top(at), yanchor: "bottom",
    })),
  };
  panels.forEach(({ limits }, at) => {
    const domain = [Math.max(0, top(at) - each / whole), top(at)];
    layout[`yaxis${at ? at + 1 : ""}`] = axis({ domain, range: padded(limits), nticks: 6, hoverformat: ".6~r" });
  });
  return layout;
}

const yAxis = (at) => `y${at ? at + 1 : ""}`;

/** Gives a line its style. A name has one colour and one entry in the legend, however many panels it is in. */
function styler() {
  const places = new Map();
  return (name, width = 1.2) => {
    const showlegend = !places.has(name);
    if (showlegend) places.set(name, places.size);
    const line = { color: COLOURS[places.get(name) % COLOURS.length], width };
    return { name: plain(name), legendgroup: name, legendrank: places.get(name), showlegend, mode: "lines", line };
  };
}

/** An event's panels, which zoom together. The leading trace lies on top. */
export function waveforms(panels, each = 120) {
  if (!panels.length) return h("p", { class: "quiet" }, "There is no signal to draw.");
  const style = styler();
  const data = panels.flatMap((panel, at) => panel.traces.map((trace, place) =>
    ({ x: trace.times, y: trace.values, yaxis: yAxis(at), ...style(trace.name, place ? 1 : 1.6) })).reverse());
  const layout = stacked(panels.map((panel) => ({ title: heading(panel), limits: panel.limits })), each,
    { title: { text: "Seconds from the onset", standoff: 6 }, hoverformat: ".3f" });
  layout.shapes = [{ type: "line", x0: 0, x1: 0, yref: "paper", y0: 0, y1: 1, line: { color: QUIET, width: 1, dash: "dot" } }];
  return plot(panels.map(heading).join(", "), { data, layout }, {}, { doubleClick: "reset" });
}

export function spectrum(panel) {
  const style = styler(), title = withUnit(`${panel.title}, peak to peak`, panel.unit);
  const data = panel.traces.map((trace) => ({ x: trace.times, y: trace.values, ...style(trace.name) })).reverse();
  return plot("Spectrum", { data, layout: stacked([{ title, limits: panel.limits }], 190, { ticksuffix: " Hz", hoverformat: ".3f" }) });
}

/** A spoke for each row of report.pmu_measures. */
export function modeShape(rows) {
  const style = styler();
  const data = rows.toSorted((a, b) => b.mode_amplitude - a.mode_amplitude).map((row, at) => ({
    type: "scatterpolar", r: [0, row.mode_amplitude], theta: [row.mode_angle, row.mode_angle],
    ...(at < MOST_NAMED ? style(row.pmu, 2) : { name: plain(row.pmu), showlegend: false, line: { color: FAINT, width: 1 } }),
    mode: "lines+markers", marker: { size: [0, 7], opacity: 1 }, hovertemplate: "%{r:.0%} at %{theta:.0f}",
  })).reverse();
  const polar = { bgcolor: CARD, radialaxis: axis({ range: [0, 1.05], showticklabels: false, showline: false, ticks: "" }), angularaxis: axis() };
  return plot("Mode shape", { data, layout: { height: 266, polar, margin: { l: 35, r: 35, t: 25, b: 25 }, legend: { x: 1.1 }, dragmode: false } });
}

/** Circles whose area is the event's size at each PMU. */
export function map({ title, places }) {
  const column = (name) => places.map((place) => place[name]), north = column("latitude");
  const named = places.map((place) => plain(`${place.pmu}${place.text && `: ${place.text}`}`));
  const data = [{
    x: column("longitude"), y: north, mode: "markers+text", hovertext: named, hoverinfo: "text", cliponaxis: false,
    text: places.map((place, at) => (!at && place.share ? named[at] : "")), textposition: "top center", textfont: { color: INK },
    marker: { size: column("share").map((share) => 5 + 28 * Math.sqrt(share)), color: column("share").map((share) => (share ? BAD : FAINT)), opacity: 0.55 },
  }];
  const stretch = 1 / Math.max(0.1, Math.cos((Math.PI / 180) * north.reduce((sum, degrees) => sum + degrees / north.length, 0)));
  const layout = { height: 300, margin: { l: 40, r: 30, t: 20, b: 30 }, xaxis: axis({ ticksuffix: "°" }), yaxis: axis({ ticksuffix: "°", scaleanchor: "x", scaleratio: stretch }) };
  return [h("p", { class: "legend" }, title), plot("Map", { data, layout })];
}

/** A cluster's representative over its members. */
export function sketch(panel) {
  const data = panel.traces.map((trace, at) =>
    ({ x: trace.times, y: trace.values, mode: "lines", line: at ? { color: FAINT, width: 0.8 } : { color: COLOURS[0], width: 1.6 } })).reverse();
  const { times } = panel.traces[0];
  const layout = stacked([{ title: heading(panel), limits: panel.limits }], 100, { ticksuffix: " s", range: [times[0], times.at(-1)] });
  return plot(heading(panel), { data, layout: { ...layout, height: 155, showlegend: false, margin: { l: 40, r: 6, t: 3, b: 22 } } }, {}, { staticPlot: true });
}

/** Dragging over a time axis chooses a stretch. `onStretch` gets its ends in milliseconds. */
const choosing = (onStretch) => ({
  selected: (chosen) => chosen?.range && onStretch(chosen.range.x.map((text) => instant(text)).sort((a, b) => a - b)),
});
const CHOOSING = { dragmode: "select", selectdirection: "h", newselection: { line: { color: COLOURS[0] } } };

/** Bars stacked by kind, over the whole period that was asked for. */
export function timeline({ bar_s: bar, counts, since, until }, onStretch) {
  const total = (rows) => rows.reduce((sum, row) => sum + row.events, 0);
  const data = [...Map.groupBy(counts, (row) => row.kind)].sort((a, b) => total(b[1]) - total(a[1])).map(([kind, rows]) => ({
    type: "bar", name: `${words(kind ?? "not measured")} ${total(rows).toLocaleString("en")}`, marker: { color: kindColour(kind) },
    x: rows.map((row) => time(row.time)), y: rows.map((row) => row.events), offset: 0, width: 900 * bar,
    hovertemplate: `%{y} ${words(kind ?? "not measured")} in the ${duration(bar)} from %{x|%Y-%m-%d %H:%M:%S}<extra></extra>`,
  }));
  const tallest = Math.max(...[...Map.groupBy(counts, (row) => row.time).values()].map(total));
  const layout = {
    height: 200, barmode: "stack", ...CHOOSING, showlegend: true, margin: { l: 40, r: 10, t: 30, b: 40 },
    legend: { orientation: "h", y: 1.02, yanchor: "bottom", traceorder: "normal" },
    xaxis: axis({ type: "date", range: [time(since, 23), time(until, 23)], showline: true }), yaxis: axis({ dtick: tallest < 6 ? 1 : null, fixedrange: true }),
  };
  return plot("Events over time", { data, layout }, choosing(onStretch));
}

/** The band between a line's least and greatest values, as one outline for each stretch without a gap. */
function band(times, { minimum, maximum }) {
  const x = [], y = [];
  for (let start = 0, stop; start < times.length; start = stop + 1) {
    for (stop = start; stop < times.length && minimum[stop] !== null; stop++);
    if (stop === start) continue;
    const during = times.slice(start, stop);
    x.push(...during, ...during.toReversed(), null);
    y.push(...minimum.slice(start, stop), ...maximum.slice(start, stop).reverse(), null);
  }
  return { x, y };
}

function seriesFigure(series, stretch) {
  const style = styler(), ranged = series.resolution !== "frames", { charts, events } = series;
  const times = charts[0].lines[0].mean.map((_, at) => time(ms(series.first) + 1000 * series.step_s * (at + ranged / 2), 23));
  const data = charts.flatMap((chart, at) => chart.lines.flatMap((line) => {
    const own = { ...style(line.name), yaxis: yAxis(at) };
    // Few frames are each marked, and so is a point that has no neighbour to be joined to.
    const alone = line.mean.map((value, k) => value !== null && (times.length < 100 || (line.mean[k - 1] == null && line.mean[k + 1] == null)));
    const dots = alone.includes(true) && { ...own, x: times.filter((_, k) => alone[k]), y: line.mean.filter((_, k) => alone[k]), mode: "markers", marker: { size: 4, color: own.line.color } };
    const range = ranged && { ...own, ...band(times, line), fill: "toself", fillcolor: own.line.color, opacity: 0.25, line: { ...own.line, width: 1 } };
    return [...[range, dots].filter(Boolean).map((extra) => ({ ...extra, showlegend: false, hoverinfo: "skip" })), { ...own, x: times, y: line.mean }];
  }));
  const layout = stacked(charts.map((chart) => ({ title: withUnit(chart.title, chart.unit), limits: chart.limits })), charts.length > 3 ? 115 : 420 / Math.max(1.5, charts.length),
    { type: "date", range: [time(series.since, 23), time(series.until, 23)], hoverformat: "%Y-%m-%d %H:%M:%S.%L" }, 2 * STRIP);
  const strip = { yaxis: yAxis(charts.length), showlegend: false, cliponaxis: false, hovertemplate: "%{text}<extra></extra>" };
  layout[`yaxis${charts.length + 1}`] = { domain: [1 - (2 * STRIP) / (layout.height - 50), 1], range: [0, 2], visible: false, fixedrange: true };
  const starts = (moment) => time(Math.max(ms(moment), ms(series.since)), 23);
  data.push({
    ...strip, x: events.map((event) => starts(event.onset)), y: events.map(() => 1.5), customdata: events.map((event) => event.event_id),
    text: events.map((event) => plain(`Event ${event.event_id}: ${event.summary ?? "not measured yet"}`)),
    mode: "markers", marker: { symbol: "triangle-down", size: 12, color: events.map((event) => kindColour(event.kind)) },
  }, {
    ...strip, cliponaxis: true, x: series.bad.flatMap((bad) => [starts(bad.started), time(bad.ended, 23), null]), y: series.bad.flatMap(() => [0.5, 0.5, null]),
    text: series.bad.flatMap((bad) => [plain(`Bad data at ${bad.pmu}: ${bad.kind}`), plain(`Bad data at ${bad.pmu}: ${bad.kind}`), ""]),
    mode: "lines+markers", line: { color: BAD, width: 6 }, marker: { symbol: "line-ns", size: 6, line: { color: BAD, width: 1.5 } },
  });
  layout.shapes = events.map((event) => ({
    type: "rect", layer: "below", x0: starts(event.onset), x1: time(event.ended, 23), yref: "paper", y0: 0, y1: 1 - STRIP / layout.height,
    fillcolor: kindColour(event.kind), opacity: 0.14, line: { color: kindColour(event.kind), width: 1 },
  }));
  if (stretch) {
    const [x0, x1] = stretch.map((end) => time(end, 23));
    layout.shapes.push({ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, fillcolor: `${COLOURS[0]}22`, line: { color: COLOURS[0], width: 1.5, dash: "dash" } });
  }
  return { data, layout: { ...layout, ...CHOOSING } };
}

/** The answer of /api/series. `show` draws a newer one or marks a stretch, and `onEvent` gets the id of a clicked event. */
export function series(first, onStretch, onEvent) {
  const click = ({ points }) => points.some((point) => point.customdata && onEvent(point.customdata));
  const element = plot("Measurements", seriesFigure(first), { ...choosing(onStretch), click }, { doubleClick: false });
  element.show = (next, stretch) => element.update(seriesFigure(next, stretch));
  return element;
}

// Forms, buttons and links that several views share.

import { address, chosenIn, download, known, remember, request } from "./api.js";
import { button, field, h, select, swatch, words } from "./dom.js";
import { time, typed } from "./time.js";

/** The first eight are those of the pictures that pmucat writes. */
export const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31",
  "#e31a1c", "#17becf", "#bcbd22", "#f781bf"];
const KIND_COLOURS = {
  fault: "#c62828", sag: "#e69f00", swell: "#cc79a7", interruption: "#5d4037", undervoltage: "#d55e00", overvoltage: "#ad1457",
  voltage_step: "#bcbd22", inrush: "#8c6d31", load_increase: "#009e73", load_decrease: "#80cbc4", capacitor: "#17becf",
  switching: "#546e7a", generation_loss: "#0072b2", load_loss: "#3949ab", frequency_ramp: "#56b4e9", oscillation: "#6a3d9a",
};
const FORMAT_NAMES = { xlsx: "Excel", csv: "CSV", comtrade: "COMTRADE" };

export const kindColour = (kind) => KIND_COLOURS[kind] ?? "#b4bcc6";

export const kindOf = (row) => h("span", { class: "whole" }, swatch(kindColour(row.kind)), words(row.kind ?? "not measured"));

/** A clip without a date lies in 1970, so its file says more than its time. */
export const when = (event, length) => (event.record && event.onset < "1980" ? event.record.split("/").slice(-2).join("/") : time(event.onset, length));

export const eventLink = (id, text, among) => h("a", { href: address("event", { id, among }) }, text ?? String(id));

export const clusterLink = (cluster) => cluster && h("a", { href: address("events", { cluster }) }, String(cluster));

export const input = (name, value, attributes) => h("input", { name, value, autocomplete: "off", ...attributes });

export const sourceField = (chosen, any = [["", "All"]]) =>
  field("Source", select("source", [...any, ...known.sources.map(({ source }) => [source, source])], chosen));

export const periodFields = ({ from, to }, size = 17) => [
  field("From", input("from", typed(from), { placeholder: "2026-01-31 12:00", size })),
  field("To", input("to", typed(to), { placeholder: "2026-02-28", size })),
];

export const lastField = (period) =>
  field("Period", select("period", [["", "Any"], ["1h", "1 hour"], ["1d", "1 day"], ["7d", "7 days"], ["30d", "30 days"], ["365d", "1 year"]], period));

/** Check boxes in a drop-down, with a search where there are many. `options` holds [value, text] pairs. */
export function picker(title, name, options, chosen, otherwise) {
  const picked = [chosen ?? []].flat(), summary = h("summary", { "aria-label": title });
  const boxes = options.map(([value, text]) =>
    h("label", {}, h("input", { type: "checkbox", name, value, checked: picked.includes(value) }), text));
  const describe = () => {
    const ticked = boxes.filter((box) => box.control.checked).map((box) => box.textContent);
    summary.textContent = ticked.length > 2 ? `${ticked[0]} and ${ticked.length - 1} more` : ticked.join(", ") || otherwise;
  };
  const search = options.length > 12 && h("input", {
    type: "search", placeholder: "Search", "aria-label": `Search ${title}`,
    onchange: (change) => change.stopPropagation(),
    oninput: () => boxes.forEach((box) => (box.hidden = !box.textContent.toLowerCase().includes(search.value.toLowerCase()))),
  });
  describe();
  return h("div", { class: "field" }, h("span", {}, title),
    h("details", { class: "picker", onchange: describe }, summary, h("div", {}, search, boxes)));
}

export const pmuOptions = (channels) =>
  [...new Set(channels.map((row) => row.pmu))].sort(new Intl.Collator("en", { numeric: true }).compare).map((pmu) => [pmu, pmu]);

/** Pickers for the PMUs and for the quantities and channels of /api/channels. */
export function channelPickers(channels, chosen, usualPmus) {
  const distinct = (values) => [...new Set(values)].map((value) => [value, words(value)]);
  const names = [...new Set(channels.filter((row) => !row.derived).map((row) => row.name))];
  const quantities = new Set(channels.map((row) => row.quantity));
  return [
    picker("PMUs", "pmu", pmuOptions(channels), chosen.pmu, usualPmus),
    picker("Channels", "channel", [...distinct(quantities), ...names.filter((name) => !quantities.has(name)).map((name) => [name, name])], chosen.channel, "The main ones"),
  ];
}

export const valuesOf = (form) => chosenIn(new URLSearchParams(new FormData(form)).toString());

/** A form that goes to a view whenever a value changes. `amend` may alter the values first. */
export function filterForm(view, fields, amend = (values) => values) {
  const go = (event) => {
    event.preventDefault();
    location.hash = address(view, amend(valuesOf(form), event.target.name));
    form.dataset.led = location.hash;
  };
  const form = h("form", { class: "row", onchange: go, onsubmit: go }, fields);
  return form;
}

export const downloads = (path, parameters, formats = ["xlsx", "csv"]) =>
  h("span", { class: "row tight" }, h("span", { class: "quiet" }, "Download"),
    formats.map((format) => button(FORMAT_NAMES[format], () => download(path, { ...parameters, format }))));

/** A list's first items, and a "Show more" button that hands further ones to `show`.
 * After Back, the first items are all that had been shown. */
export async function paged(path, parameters, show) {
  const items = [], wanted = history.state?.pages ?? 1;
  let cursor, pages = 0;
  const next = async () => {
    const page = await request(path, { ...parameters, cursor });
    [cursor, pages] = [page.next, pages + 1];
    return page.items;
  };
  do items.push(...(await next())); while (cursor && pages < wanted);
  const more = h("p", { hidden: !cursor }, button("Show more", async () => {
    show(await next());
    more.hidden = !cursor;
    remember({ pages });
  }));
  return { items, more };
}

// The filterable timeline and list of events.

import { address, filters, known, labelColour, more, request, sourceField } from "./api.js";
import { card, count, field, h, quiet, seconds, select, swatch, table, time } from "./dom.js";
import { timeline } from "./plots.js";

// No label can be a line end, so it stands for "none" in the address.
const NO_LABEL = "\n";

export const eventLink = (id, text) => h("a", { href: address("event", { id }) }, text ?? String(id));

export const clusterLink = (cluster) => cluster && h("a", { href: address("events", { cluster }) }, String(cluster));

export const labelled = (label) => label && [swatch(labelColour(label)), label];

const row = (event) => [
  eventLink(event.event_id, time(event.onset, 23)), event.source,
  [labelled(event.label), event.label && h("span", { class: "quiet" }, ` · ${event.label_origin}`)],
  event.location.slice(0, 2).join(", "), clusterLink(event.cluster_id),
  seconds(event.onset, event.ended).toFixed(2), event.severity.toFixed(3), event.confidence.toFixed(2),
];

export async function eventsView(chosen) {
  const parameters = chosen.label === NO_LABEL ? { ...chosen, label: null, unlabelled: true } : chosen;
  const [line, page] = await Promise.all([request("timeline", parameters), request("events", parameters)]);
  const input = (name, attributes) => h("input", { name, value: chosen[name], ...attributes });
  const form = filters("events",
    sourceField(chosen.source),
    field("Label", select("label", [["", "All"], [NO_LABEL, "No label"], ...known.labels.toSorted().map((l) => [l, l])], chosen.label)),
    field("From", input("from", { placeholder: "2026-01-31 12:00", size: 18 })),
    field("To", input("to", { placeholder: "2026-02-28", size: 18 })),
    field("Near PMU", input("pmu", { class: "short" })),
    field("Cluster", input("cluster", { class: "short", inputmode: "numeric" })),
    field("Order", select("order", [["", "Latest first"], ["severity", "Worst first"]], chosen.order)),
    h("button", { type: "button", onclick: () => (location.hash = "#events") }, "Clear"));
  if (!page.items.length) {
    const why = Object.keys(chosen).length ? "No event matches these filters." : "There are no events yet. Run pmucat ingest and pmucat analyze, or pmucat demo.";
    return [form, card(null, quiet(why))];
  }

  const total = line.counts.reduce((sum, part) => sum + part.events, 0);
  const list = table(["Onset", "Source", "Label", "Likeliest place", "#Cluster", "#Seconds", "#Severity", "#Confidence"], page.items.map(row));
  return [
    form,
    card(null,
      h("div", { class: "row spread" }, h("h2", {}, count(total, "event")), h("span", { class: "legend" }, "Drag to choose a period")),
      timeline(line, (from, to) => (location.hash = address("events", { ...chosen, from, to })))),
    card(null, list, more("events", parameters, page, (items) => list.add(items.map(row)))),
  ];
}

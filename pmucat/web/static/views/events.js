// The timeline and the list of events.

import { download, go, known, query, request } from "../api.js";
import { clusterLink, downloads, eventLink, filterForm, input, kindOf, lastField, paged, periodFields, sourceField, when } from "../controls.js";
import { button, card, count, field, h, quiet, select, table, words } from "../dom.js";
import { timeline } from "../plots.js";
import { duration, iso, seconds } from "../time.js";

// No label can be a line end, so it stands for "none" in the address.
const NO_LABEL = "\n";
const FURTHER = ["min_severity", "min_duration", "measure", "pmu", "cluster", "dismissed"];

export function filters(chosen) {
  const short = (title, name, placeholder) => field(title, input(name, chosen[name], { class: "short", placeholder }));
  const labels = known.labels.map(({ label }) => label).sort().map((label) => [label, label]);
  return filterForm("events", [
    sourceField(chosen.source),
    field("Kind", select("kind", [["", "All"], ...known.kinds.map((kind) => [kind, words(kind)])], chosen.kind)),
    field("Label", select("label", [["", "All"], [NO_LABEL, "No label"], ...labels], chosen.label)),
    periodFields(chosen), lastField(chosen.period),
    short("Least depth (%)", "min_depth", "10"),
    field("Order", select("order", [["", "Latest first"], ["severity", "Worst first"]], chosen.order)),
    h("a", { class: "level", href: "#events" }, "Clear"),
    h("details", { class: "further", open: FURTHER.some((name) => chosen[name]) }, h("summary", {}, "More filters"),
      h("div", { class: "row" },
        short("Least severity", "min_severity"), short("Least duration", "min_duration", "0.5s"),
        field("Limit on a measure", input("measure", chosen.measure, { placeholder: "rocof<-0.1" })),
        short("Near PMU", "pmu"), short("Cluster", "cluster"),
        field("Show", select("dismissed", [["", "Events"], ["true", "Dismissed events"]], chosen.dismissed)))),
  ]);
}

export async function content(chosen) {
  const parameters = chosen.label === NO_LABEL ? { ...chosen, label: null, unlabelled: true } : chosen;
  const row = (event) => [
    kindOf(event),
    [eventLink(event.event_id, event.summary ?? "Not measured yet", query(parameters)), event.provisional && h("span", { class: "quiet" }, " (provisional)")],
    h("time", {}, when(event, 23)), h("span", { class: "whole" }, event.source), event.label,
    duration(seconds(event.onset, event.ended)), event.severity.toFixed(2), clusterLink(event.cluster_id),
  ];
  const [line, { items, more }] = await Promise.all([
    chosen.dismissed ? null : request("timeline", { ...parameters, by: "kind" }),
    paged("events", parameters, (events) => list.add(events.map(row))),
  ]);
  if (!items.length) {
    const none = "There are no events yet. Run pmucat ingest and pmucat analyze, or pmucat demo.";
    return card(null, quiet(Object.keys(chosen).length ? "No event matches these filters." : none));
  }
  const list = table(["Kind", "Summary", "Onset", "Source", "Label", "#Duration", "#Severity", "#Cluster"], items.map(row));
  const total = line?.counts.reduce((sum, part) => sum + part.events, 0);
  const narrow = ([from, to]) => go("events", { ...chosen, period: null, from: iso(1000 * Math.floor(from / 1000)), to: iso(1000 * Math.ceil(to / 1000)) });
  return [
    line?.counts.length > 0 && card(null,
      h("div", { class: "row spread" }, h("h2", {}, count(total, "event")), h("span", { class: "legend" }, "Drag to choose a period")),
      timeline(line, narrow)),
    card(null,
      h("div", { class: "row end" }, downloads(chosen.dismissed ? "export/dismissed_events" : "export/events", parameters),
        !chosen.dismissed && button("Report", () => download("report", parameters))),
      list, more),
  ];
}

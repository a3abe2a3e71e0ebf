// One event: its waveforms, detections, place, measures, label and nearest kin.

import { address, name, redraw, request } from "./api.js";
import { card, count, facts, h, meter, number, quiet, seconds, table, time } from "./dom.js";
import { clusterLink, eventLink, labelled } from "./events.js";
import { waveforms } from "./plots.js";

const ORIGINS = { manual: "Named by a person", log: "Named by a log", cluster: "Named through its cluster", dictionary: "Named by the dictionary", neighbour: "Named after its nearest neighbour" };

/** A card that is filled when its request returns, so that a slow one does not hold the page. */
function later(title, asked, show) {
  const waiting = quiet("Loading…");
  asked.then(show).then((content) => waiting.replaceWith(content), (error) => (waiting.textContent = error.message));
  return card(title, waiting);
}

function naming(event, cluster) {
  const input = h("input", { class: "grow", list: "labels", required: true, placeholder: "A name", "aria-label": "Label" });
  const change = async (kind, id, label) => (await name(kind, id, label)) && redraw();
  const submit = (sent) => {
    sent.preventDefault();
    const whole = sent.submitter.value === "cluster";
    change(sent.submitter.value, whole ? event.cluster_id : event.event_id, input.value);
  };
  const takeBack = (kind, id) => h("button", { type: "button", onclick: () => change(kind, id, null) }, `Unname ${kind}`);
  return card("Label",
    quiet(ORIGINS[event.label_origin] ?? "It has no name yet", ". ",
      cluster && ["Cluster ", clusterLink(cluster.cluster_id), ` holds ${count(cluster.size, "event")}.`]),
    h("form", { class: "row", onsubmit: submit }, input,
      h("div", { class: "row" },
        h("button", { value: "event" }, "Name event"),
        cluster && h("button", { value: "cluster", class: "main" }, "Name cluster")),
      ["manual", "log"].includes(event.label_origin) && takeBack("event", event.event_id),
      cluster?.given_label && takeBack("cluster", cluster.cluster_id)));
}

function detections(event) {
  const best = new Map();
  const excess = (found) => found.score / found.threshold;
  for (const found of event.detections.toSorted((a, b) => excess(b) - excess(a))) {
    if (!best.has(found.detector)) best.set(found.detector, found);
  }
  // The scale is logarithmic, from a tenth of the threshold to a thousand times it.
  const share = (found) => Math.min(1, Math.max(0, (Math.log10(excess(found)) + 1) / 4));
  return card("Detectors", table(["Detector", "", "#Score", "#Threshold"],
    [...best.values()].map((found) => [found.detector, meter(share(found), 0.25), number(found.score), number(found.threshold)])));
}

function measures(event) {
  const m = event.measures ?? {}, guess = event.identification;
  return card("Measures", facts([
    ["Duration", number(seconds(event.onset, event.ended), "s")],
    ["Severity", number(event.severity)],
    ["Confidence", number(event.confidence)],
    ["Measured at", [m.pmu, m.phases?.join(" ")].filter(Boolean).join(", ")],
    ["Sag depth", m.sag_depth > 0 && number(100 * m.sag_depth, "%")],
    ["Voltage step (V or pu)", number(m.voltage_change)],
    ["Current step (A or pu)", number(m.current_change)],
    ["Inrush peak (A or pu)", number(m.inrush_peak)],
    ["Oscillation", number(event.oscillation_hz, "Hz")],
    ["Damping ratio", number(event.damping_ratio)],
    ["Dictionary", guess && `${guess.identified_as ?? "unknown"}, at ${guess.subspace_angle.toFixed(1)}°`],
    ["Its nearest example", guess?.example_event_id && eventLink(guess.example_event_id, `event ${guess.example_event_id}`)],
  ]));
}

export async function eventView({ id, raw }) {
  const path = `events/${encodeURIComponent(id)}`, event = await request(path);
  const cluster = event.cluster_id && (await request(`clusters/${event.cluster_id}`).catch(() => null));
  const other = h("a", { href: address("event", { id, raw: raw ? null : 1 }) }, raw ? "Show the signature" : "Show all samples as received");
  const drawn = later(null, request(`${path}/waveform`, { raw }), (panels) =>
    h("div", {}, waveforms(panels, panels.length > 3 ? 125 : 200),
      h("div", { class: "legend" }, "Seconds from the onset. Drag to zoom, double-click to reset.")));
  const places = event.location.slice(0, 5).map((pmu, at) =>
    [h("a", { href: address("events", { source: event.source, pmu }) }, pmu), meter(event.location_scores[at]), event.location_scores[at].toFixed(2)]);
  const kin = later("Similar events", request(`${path}/similar`), (rows) => rows.length
    ? table(["Onset", "Label", "#Cluster", "#Similarity"], rows.map((row) => [eventLink(row.event_id, time(row.onset)), labelled(row.label), clusterLink(row.cluster_id), row.similarity.toFixed(2)]))
    : quiet("It is the only event of its source."));
  const history = event.labels.toReversed().map((row) => [time(row.created_at), row.label ?? "removed", row.origin]);
  return [
    h("div", { class: "row spread" },
      h("div", {}, h("h1", {}, labelled(event.label) || "Unnamed event"), quiet(`Event ${event.event_id} of ${event.source}, at ${time(event.onset, 23)}`)),
      other),
    h("div", { class: "columns" },
      h("div", { class: "stack" }, drawn, kin, history.length > 0 && card("Label history", table(["When", "Label", "Origin"], history))),
      h("div", { class: "stack" }, naming(event, cluster), detections(event),
        places.length > 1 && card("Location", table(["PMU", "", "#Score"], places)), measures(event))),
  ];
}

// One event: what it was, its waveforms and measures, and all that a person can do to it.

import { address, chosenIn, redraw, request, send } from "../api.js";
import { channelPickers, clusterLink, downloads, eventLink, kindOf, valuesOf, when } from "../controls.js";
import { ask, button, card, count, facts, field, form, h, later, meter, notify, number, quiet, select, table } from "../dom.js";
import { labelAlone, labelInput, labelWidely, removeLabel } from "../labelling.js";
import { map, modeShape, spectrum, waveforms } from "../plots.js";
import { duration, iso, ms, seconds, time } from "../time.js";

const ORIGINS = {
  manual: "by a person", log: "by an operator's log", cluster: "through its cluster",
  dictionary: "by the dictionary", neighbour: "after the most similar labelled event",
};
const ACTIONS = { add: "Added", dismiss: "Dismissed", restore: "Restored", note: "Note", label: "Labelled", "remove label": "Label removed" };
const EXTENTS = [["auto", "The event"], ["whole", "Before and after too"], ["raw", "As received, with bad data"]];
const MOST_PMUS = 10;

/** The plots and their controls. A change redraws only them, and is kept in the address. */
function plots(path, event, channels, chosen) {
  const place = h("div", { style: { minHeight: "300px" } });
  let latest = 0;
  const draw = async () => {
    const how = valuesOf(controls), turn = ++latest;
    const drawn = await request(`${path}/waveform`, how)
      .then((panels) => waveforms(panels, panels.length > 3 ? 105 : 360 / Math.max(1.5, panels.length)), (error) => quiet(error.message));
    if (turn === latest) place.replaceChildren(drawn);
  };
  const onchange = () => {
    history.replaceState(history.state, "", address("event", { ...valuesOf(controls), id: chosen.id, among: chosen.among }));
    draw();
  };
  const controls = h("form", { class: "row", onchange, onsubmit: (sent) => sent.preventDefault() },
    field("Values", select("absolute", [["", "Change"], ["true", "Absolute"]], chosen.absolute)),
    field("Samples", select("extent", EXTENTS, chosen.raw ? "raw" : chosen.extent ?? "auto")),
    channelPickers(channels, chosen, "The most affected"));
  draw();
  const margin = Math.max(30_000, ms(event.ended) - ms(event.onset));
  const around = { source: event.source, pmu: event.location.slice(0, 3), from: iso(ms(event.onset) - margin), to: iso(ms(event.ended) + margin) };
  return card(null, controls, place, h("div", { class: "row spread" },
    h("span", { class: "legend" }, "Drag to zoom, double-click to reset.", h("a", { href: address("data", around) }, "Browse the data around it")),
    downloads(`${path}/export`, {}, ["xlsx", "csv", "comtrade"])));
}

function labelling(event, cluster) {
  const input = labelInput("Label"), id = event.event_id;
  const give = async ({ value: how }) => {
    if (how === "alone") await labelAlone(id, input.value);
    else if (!(await labelWidely(how, how === "event" ? id : cluster.cluster_id, input.value))) return;
    redraw();
  };
  const remove = (text, ...target) => button(text, () => removeLabel(...target).then(redraw));
  return card("Label",
    h("p", {}, event.label ? [h("b", {}, event.label), `, given ${ORIGINS[event.label_origin]}. `] : "It has no label. ",
      cluster && ["Its cluster, ", clusterLink(cluster.cluster_id), `, holds ${count(cluster.size, "event")}.`]),
    form(give, input, h("div", { class: "row tight" },
      h("button", { value: "alone", class: "main" }, "Only this event"),
      h("button", { value: "event" }, "Similar too"),
      cluster && h("button", { value: "cluster" }, "Its cluster"),
      ["manual", "log"].includes(event.label_origin) && remove("Remove label", "event", id),
      cluster?.given_label && remove("Remove the cluster's label", "cluster", cluster.cluster_id))));
}

function measures(event) {
  const guess = event.identification;
  const pairs = (main) => event.facts.filter((fact) => fact.main === main).map((fact) => [fact.title, fact.text]);
  const further = facts([...pairs(false), ["Steps measured at", event.measures?.pmu]]);
  return card("Measures", facts([
    ...pairs(true),
    ["Duration", duration(seconds(event.onset, event.ended))],
    ["Severity", event.severity.toFixed(2)],
    ["Confidence", `${(100 * event.confidence).toFixed(0)} %`],
    ["Dictionary", guess && `${guess.identified_as ?? "unknown"}, at ${guess.subspace_angle.toFixed(1)}°`],
    ["Its nearest example", guess?.example_event_id && eventLink(guess.example_event_id, `event ${guess.example_event_id}`)],
  ]), h("details", { class: "further" }, h("summary", {}, "Further measures"), further));
}

function atPmus(rows) {
  const titles = [...new Set(rows.flatMap((row) => row.facts.map((fact) => fact.title)))];
  const cells = (row) => [h("span", { class: "whole" }, row.pmu), ...titles.map((title) => row.facts.find((fact) => fact.title === title)?.text)];
  const list = table(["PMU", ...titles.map((title) => `#${title}`)], rows.slice(0, MOST_PMUS).map(cells));
  const all = h("p", { hidden: rows.length <= MOST_PMUS }, button(`Show all ${rows.length}`, () => {
    list.add(rows.slice(MOST_PMUS).map(cells));
    all.hidden = true;
  }));
  return card("At each PMU", list, all);
}

function detections(event) {
  const excess = (found) => found.score / found.threshold;
  const best = [...Map.groupBy(event.detections.toSorted((a, b) => excess(b) - excess(a)), (found) => found.detector).values()];
  // The scale is logarithmic, from a tenth of the threshold to a thousand times it.
  const share = (found) => Math.min(1, Math.max(0, (Math.log10(excess(found)) + 1) / 4));
  return best.length > 0 && card("Detectors", table(["Detector", "", "#Score", "#Threshold"],
    best.map(([found]) => [found.detector, meter(share(found), 0.25), number(found.score), number(found.threshold)])));
}

function notes(path, event) {
  const input = h("input", { class: "grow", required: true, placeholder: "What you know about it", "aria-label": "Note" });
  const entries = event.history.toReversed().map((row) =>
    h("li", {}, h("span", { class: "legend" }, [ACTIONS[row.action], time(row.created_at), row.author].filter(Boolean).join(" · ")), row.text));
  return card("Notes and history",
    form(() => send("POST", `${path}/notes`, { note: input.value }).then(redraw), input, h("button", {}, "Add note")),
    h("ul", { class: "history" }, entries));
}

function dismissal(path, event) {
  const restore = () => send("POST", `${path}/restore`).then(redraw);
  const dismiss = async () => {
    const reason = h("input", { size: 40 });
    const details = [quiet("It leaves lists, counts and reports, and no later analysis brings it back. You can restore it."), field("Reason (optional)", reason)];
    if (!(await ask(`Dismiss event ${event.event_id} as false?`, details, ["Dismiss"]))) return;
    await send("POST", `${path}/dismiss`, { reason: reason.value || null });
    notify(`Dismissed event ${event.event_id}. `, button("Undo", restore));
    redraw();
  };
  return event.dismissed ? button("Restore", restore) : button("Dismiss…", dismiss);
}

const similar = (rows) => rows.length > 0 && table(["Summary", "Onset", "Label", "#Cluster", "#Similarity"], rows.map((row) =>
  [eventLink(row.event_id, row.summary), h("time", {}, when(row)), row.label, clusterLink(row.cluster_id), `${(100 * row.similarity).toFixed(0)} %`]));

export async function content(chosen) {
  const path = `events/${encodeURIComponent(chosen.id)}`, event = await request(path);
  const [cluster, channels, adjacent, located] = await Promise.all([
    event.cluster_id && request(`clusters/${event.cluster_id}`).catch(() => null),
    request("channels", { source: event.source }),
    request(`${path}/adjacent`, chosen.among ? chosenIn(chosen.among) : { source: event.source }),
    request(`${path}/map`),
  ]);
  const step = (text, id) => h("a", { class: "button", href: id && address("event", { id, among: chosen.among, absolute: chosen.absolute }) }, text);
  const shape = event.pmu_measures.filter((row) => row.mode_angle != null);
  const places = event.location.slice(0, 5).map((pmu, at) =>
    [h("a", { href: address("events", { source: event.source, pmu }) }, pmu), meter(event.location_scores[at]), event.location_scores[at].toFixed(2)]);
  const states = ["dismissed", "provisional"].filter((state) => event[state]).map((state) => h("b", { class: "error" }, ` · ${state}`));
  return [
    h("div", { class: "row spread title" },
      h("div", {}, h("h1", {}, event.summary ?? "Not measured yet"),
        quiet(kindOf(event), ` · event ${event.event_id} of ${event.source} · ${when(event, 23)}`, states)),
      h("div", { class: "row tight" }, step("‹ Previous", adjacent.previous), step("Next ›", adjacent.next), dismissal(path, event))),
    h("div", { class: "columns" },
      h("div", { class: "stack" },
        plots(path, event, channels, chosen),
        event.oscillation_hz != null && h("div", { class: "gallery wide" },
          later("Spectrum", request(`${path}/spectrum`), (panel) => panel && spectrum(panel)),
          shape.length > 1 && card("Mode shape", modeShape(shape))),
        event.pmu_measures.length > 1 && atPmus(event.pmu_measures),
        cluster && later("Similar events", request(`${path}/similar`), similar)),
      h("div", { class: "stack" },
        measures(event), !event.dismissed && labelling(event, cluster), notes(path, event),
        located && card("Map", map(located)),
        places.length > 1 && card("Location", table(["PMU", "", "#Score"], places)), detections(event))),
  ];
}

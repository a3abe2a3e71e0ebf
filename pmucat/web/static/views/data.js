// The data browser: any PMUs and channels, from a year down to single frames.

import { address, go, known, request, send } from "../api.js";
import { channelPickers, downloads, filterForm, periodFields, pmuOptions, sourceField } from "../controls.js";
import { ask, button, card, field, h, notify, quiet, select } from "../dom.js";
import { labelInput } from "../labelling.js";
import { series } from "../plots.js";
import { duration, iso, ms, time } from "../time.js";

const SPANS = [["10s", "10 s"], ["1m", "1 min"], ["10m", "10 min"], ["1h", "1 h"], ["1d", "1 day"], ["30d", "30 days"]];
const FOLLOW_EVERY_MS = 1000;

const sourceOf = (chosen) => chosen.source ?? known.sources[0]?.source;

export async function filters(chosen) {
  const source = sourceOf(chosen);
  if (!source) return null;
  const channels = await request("channels", { source });
  const angled = pmuOptions(channels.filter((row) => row.quantity === "voltage_angle"));
  // Another source has other PMUs and times. Typed times take the place of "the latest so long".
  const amend = (values, changed) => changed === "source" ? { source: values.source }
    : values.from || values.to ? values : { ...values, period: chosen.period, follow: chosen.follow };
  const form = filterForm("data", [
    sourceField(source, []), channelPickers(channels, chosen, "The first few"),
    angled.length > 1 && field("Angles relative to", select("reference", [["", "None"], ...angled], chosen.reference)),
    periodFields(chosen, 22),
  ], amend);
  form.dataset.offers = source;
  return form;
}

async function addEvent(source, [from, to]) {
  const label = labelInput("Label", { required: false }), note = h("input", { size: 40 });
  const details = [quiet(`From ${time(from, 23)} to ${time(to, 23)}. It is measured and clustered like any other.`),
    h("div", { class: "row" }, field("Label (optional)", label), field("Note (optional)", note))];
  if (!(await ask(`Add an event to ${source}?`, details, ["Add"]))) return;
  const added = await send("POST", "events", { source, onset: iso(from), until: iso(to), label: label.value || null, note: note.value || null });
  notify(`Added event ${added.event_id}.`);
  go("event", { id: added.event_id });
}

function description({ resolution, step_s: step, events, bad }) {
  const points = resolution === "frames" ? "Every frame" : `Mean and range of each ${duration(step)}`;
  return [points, events.length > 0 && "▼ events (click to open)", bad.length > 0 && "bad data in red"].filter(Boolean).join(" · ");
}

export async function content(asked) {
  const chosen = { ...asked, source: sourceOf(asked) };
  if (!chosen.source) return card(null, quiet("There is no data yet. Run pmucat ingest, or pmucat demo."));
  const load = () => request("series", { ...chosen, points: Math.min(1500, Math.max(300, innerWidth - 200)) });
  let found = await load(), stretch = null;
  const shown = () => [ms(found.since), ms(found.until)];
  const show = ([from, to]) => go("data", { ...chosen, period: null, follow: null, from: iso(from), to: iso(Math.max(to, from + 1)) });
  /** Moves the start and the end, each by a multiple of the period's length. */
  const move = (text, title, start, end) => button(text, () => {
    const [from, to] = shown();
    show([from + start * (to - from), to + end * (to - from)]);
  }, { "aria-label": title, title });
  const latest = (period, follow) => address("data", { ...chosen, from: null, to: null, period, follow });

  const about = h("span", { class: "legend" }), actions = h("div", { class: "row spread actions" });
  const describe = () => {
    const [from, to] = stretch ?? shown(), pmu = [...new Set(found.charts.flatMap((chart) => chart.lines.map((line) => line.pmu)))];
    const samples = { source: chosen.source, pmu, channel: chosen.channel, from: iso(from), to: iso(to) };
    about.textContent = description(found);
    actions.replaceChildren(
      h("span", { class: "row tight" }, stretch
        ? [h("b", {}, `${duration((to - from) / 1000)} from ${time(from, 23)}`), button("Zoom in", () => show(stretch), { class: "main" }),
          button("Add event…", () => addEvent(chosen.source, stretch)), button("Cancel", () => choose(null))]
        : h("span", { class: "quiet" }, "Drag over a stretch to zoom in, add an event or download it.")),
      downloads("samples", samples, ["xlsx", "csv", "comtrade"]));
  };
  const choose = (ends) => {
    stretch = ends;
    setTimeout(() => plot.isConnected && plot.show(found, stretch)); // once Plotly has ended its drag
    describe();
  };
  const plot = series(found, choose, (id) => go("event", { id }));
  const follow = async () => {
    if (!plot.isConnected) return;
    const next = stretch || document.hidden ? found : await load().catch((error) => (notify(error.message), found));
    if (next.until !== found.until && !stretch && plot.isConnected && !document.querySelector(".plot:active, .actions:hover")) {
      plot.show((found = next));
      describe();
    }
    setTimeout(follow, FOLLOW_EVERY_MS);
  };
  if (chosen.follow) setTimeout(follow, FOLLOW_EVERY_MS);
  describe();

  const span = (period, text) => h("a", { class: "button", href: latest(period, period && chosen.follow), "aria-current": !chosen.from && !chosen.to && chosen.period === period && "true" }, text);
  const empty = !found.charts.some((chart) => chart.lines.some((line) => line.mean.some((value) => value !== null)));
  return card(null,
    h("div", { class: "row spread" },
      h("span", { class: "row tight" }, move("‹", "Earlier", -0.5, -0.5), move("›", "Later", 0.5, 0.5), move("+", "Closer", 1 / 3, -1 / 3), move("−", "Wider", -1, 1), about),
      h("span", { class: "row tight" }, h("span", { class: "quiet" }, "Latest"), SPANS.map((pair) => span(...pair)), span(undefined, "All"),
        h("a", { class: "button", href: latest(chosen.period ?? "1m", chosen.follow ? null : 1), "aria-current": chosen.follow && "true" }, "Follow live"))),
    actions, empty && h("p", { class: "error" }, "These channels have no samples in this period."), plot);
}

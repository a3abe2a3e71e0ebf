// The review queue: look, type a label, press Enter, and the next one comes.

import { address, redraw, request } from "../api.js";
import { eventLink, filterForm, kindOf, sourceField, when } from "../controls.js";
import { button, card, count, h, quiet, table } from "../dom.js";
import { labelAlone, labelInput, labelWidely } from "../labelling.js";
import { waveforms } from "../plots.js";
import { sketchOf } from "./clusters.js";

const QUEUE_ROWS = 10;

const key = (text) => h("kbd", {}, text);

export const filters = ({ source }) => filterForm("review", sourceField(source));

export async function content({ source, at }) {
  const { items } = await request("review", { source });
  if (!items.length) return card(null, quiet("Every event has a label."));

  const place = Math.min(Math.max(Number(at) || 0, 0), items.length - 1), item = items[place], path = `events/${item.event_id}`;
  const [event, panels] = await Promise.all([request(path), request(`${path}/waveform`, { extent: "auto" })]);
  const whole = item.cluster_id != null && !item.mixed;
  const step = (to) => address("review", { source, at: (to + items.length) % items.length });
  const give = async (alone) => {
    if (!input.reportValidity()) return;
    if (alone || !whole) await labelAlone(item.event_id, input.value);
    else if (!(await labelWidely("cluster", item.cluster_id, input.value, item.unlabelled))) return;
    redraw();
  };
  const actions = {
    Enter: (pressed) => give(pressed.shiftKey),
    PageDown: () => (location.hash = step(place + 1)),
    PageUp: () => (location.hash = step(place - 1)),
  };
  const input = labelInput("Label", {
    "data-focus": true, placeholder: "What is this?",
    onkeydown: (pressed) => {
      if (pressed.isComposing || !Object.hasOwn(actions, pressed.key)) return;
      pressed.preventDefault();
      actions[pressed.key](pressed);
    },
  });
  const first = Math.max(0, place - 2);
  const queue = table(["Event", "Source", "#Others like it"], items.slice(first, first + QUEUE_ROWS).map((row, index) =>
    [h("a", { href: step(first + index) }, String(row.event_id)), row.source, String(row.settles)]));
  queue.tBodies[0].rows[place - first].className = "current";

  return h("div", { class: "columns" },
    card(null,
      h("h2", {}, event.summary ?? "Not measured yet"),
      quiet(kindOf(event), " · ", eventLink(event.event_id, `Event ${event.event_id}`), ` of ${event.source} · ${when(event, 23)}`),
      waveforms(panels, panels.length > 3 ? 85 : 160)),
    h("div", { class: "stack" },
      card(whole && item.settles ? `Label it, and ${count(item.settles, "other")} like it` : "Label this event",
        h("div", { class: "row" }, input, button("Label", () => give(false), { class: "main" })),
        quiet(key("Enter"), whole ? [" labels the cluster, ", key("Shift+Enter"), " only this event. "] : " labels it. ",
          key("PgDn"), " skips, ", key("PgUp"), " goes back.")),
      item.cluster_id != null && card(`Cluster ${item.cluster_id}`, sketchOf(item.cluster_id)),
      card("Queue", queue)));
}

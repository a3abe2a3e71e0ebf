// The review queue: look, type a name, press Enter, and the next one comes.

import { address, filters, name, redraw, request, sourceField } from "./api.js";
import { sketchOf } from "./clusters.js";
import { card, count, h, quiet, table, time } from "./dom.js";
import { eventLink } from "./events.js";
import { waveforms } from "./plots.js";

const key = (text) => h("kbd", {}, text);

export async function reviewView({ source, at }) {
  const { items } = await request("review", { source });
  const form = filters("review", sourceField(source));
  if (!items.length) return [form, card(null, quiet("Nothing awaits review."))];

  const place = Math.min(Math.max(Number(at) || 0, 0), items.length - 1), item = items[place];
  const [event, panels] = await Promise.all([request(`events/${item.event_id}`), request(`events/${item.event_id}/waveform`)]);
  const whole = item.cluster_id != null && !item.mixed;
  const step = (to) => address("review", { source, at: (to + items.length) % items.length });
  const give = async (alone) => {
    const target = whole && !alone ? ["cluster", item.cluster_id] : ["event", item.event_id];
    if (input.reportValidity() && (await name(...target, input.value))) redraw();
  };
  const actions = {
    Enter: (pressed) => give(pressed.shiftKey),
    PageDown: () => (location.hash = step(place + 1)),
    PageUp: () => (location.hash = step(place - 1)),
  };
  const input = h("input", {
    class: "grow", list: "labels", required: true, "data-focus": true, placeholder: "What is this?", "aria-label": "Label",
    onkeydown: (pressed) => {
      if (pressed.isComposing || !Object.hasOwn(actions, pressed.key)) return;
      pressed.preventDefault();
      actions[pressed.key](pressed);
    },
  });
  const queue = table(["Event", "Source", "#Would settle"],
    items.map((row, index) => [h("a", { href: step(index) }, String(row.event_id)), row.source, String(row.settles)]));
  queue.tBodies[0].rows[place].className = "current";

  return [
    form,
    h("div", { class: "columns" },
      card(null,
        h("h2", {}, eventLink(event.event_id, `Event ${event.event_id}`), ` of ${event.source}, at ${time(event.onset, 23)}`),
        waveforms(panels, panels.length > 3 ? 105 : 190)),
      h("div", { class: "stack" },
        card(whole ? `Name it, and ${count(item.settles, "other")} like it` : "Name this event",
          h("div", { class: "row" }, input, h("button", { class: "main", onclick: () => give(false) }, "Name")),
          quiet(key("Enter"), whole ? [" names the cluster, ", key("Shift+Enter"), " only this event. "] : " names it. ",
            key("PgDn"), " skips, ", key("PgUp"), " goes back.")),
        item.cluster_id != null && card(`Cluster ${item.cluster_id}`, sketchOf(item.cluster_id)),
        card("Queue", queue))),
  ];
}

// The labels in use, who changed them, and the rows of operators' logs that have no event.

import { address, go, known, redraw, request, send } from "../api.js";
import { paged } from "../controls.js";
import { ask, button, card, count, field, h, quiet, table } from "../dom.js";
import { announce, labelInput, undo } from "../labelling.js";
import { iso, ms, time } from "../time.js";

async function rename({ label: old, events }) {
  const input = labelInput("New name", { value: old });
  const details = [quiet(`${count(events, "event")} will change. If the new name is in use, the two labels merge.`), field("New name", input)];
  if (!(await ask(`Rename “${old}”`, details, ["Rename"]))) return;
  announce(`Renamed “${old}” to “${input.value}”.`, await send("POST", "labels/rename", { old, new: input.value }));
  redraw();
}

const label = (row) => [
  h("a", { href: address("events", { label: row.label }) }, row.label), row.events.toLocaleString("en"), button("Rename or merge…", () => rename(row)),
];

const edit = (row) => [
  h("time", {}, time(row.created_at)), row.author, row.action, String(row.changed),
  row.undone_at ? h("span", { class: "quiet" }, `undone by ${row.undone_by}`) : button("Undo", () => undo(row.edit_id)),
];

const logRow = (row) => [
  h("a", { href: address("data", { source: row.source, from: iso(ms(row.time) - 30_000), to: iso(ms(row.time) + 30_000) }) }, h("time", {}, time(row.time))),
  row.source, row.label, row.location,
  button("Add event", async () => go("event", { id: (await send("POST", `log-rows/${row.log_row_id}/event`)).event_id })),
];

export async function content() {
  const [edits, unmatched] = await Promise.all([request("label-edits"), paged("log-rows", {}, (rows) => log.add(rows.map(logRow)))]);
  const log = table(["Time", "Source", "Label", "Location", "#"], unmatched.items.map(logRow));
  return [
    h("div", { class: "gallery wide" },
      card("Labels", known.labels.length ? table(["Label", "#Events", "#"], known.labels.map(label)) : quiet("No event has a label yet. Give some under Review.")),
      card("Latest changes", edits.items.length ? table(["When", "Who", "What", "#Events", "#"], edits.items.map(edit)) : quiet("Nobody has changed a label yet."))),
    unmatched.items.length > 0 && card("Log rows without an event", log, unmatched.more),
  ];
}

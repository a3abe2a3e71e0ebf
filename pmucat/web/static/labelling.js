// Giving labels: say first how far one would spread, and offer to undo it afterwards.

import { redraw, send } from "./api.js";
import { ask, button, count, h, notify } from "./dom.js";

export const labelInput = (name, attributes) =>
  h("input", { class: "grow", list: "labels", required: true, maxlength: 200, placeholder: "A label", "aria-label": name, ...attributes });

export async function undo(id) {
  const { changed } = await send("POST", `label-edits/${id}/undo`);
  notify(`Undone. ${count(changed, "label")} changed back.`);
  redraw();
}

/** Says what an edit did. `noun` is what its `changed` counts. */
export function announce(done, { changed, edit_id: id }, noun = "event") {
  notify(changed ? `${done} ${count(changed, noun)} changed. ` : `${done} `, button("Undo", () => undo(id)));
}

export async function labelAlone(id, label) {
  announce(`Labelled only event ${id} “${label}”.`, await send("PUT", `events/${id}/label`, { label, only: true }));
}

/** Labels an "event" or a "cluster", and so others. It asks first if that would change more
 * events than the page has said, or replace other labels. False if the user thinks better of it. */
export async function labelWidely(target, id, label, said = 0) {
  const path = `${target}s/${id}/label`, noun = target === "event" ? "other event" : "event";
  const { changed, replaced } = await send("POST", `${path}/preview`, { label });
  const losses = Object.entries(replaced).map(([old, events]) => h("li", {}, `${events} now labelled “${old}”`));
  if (changed > said || losses.length) {
    const answer = await ask(`This changes the label of ${count(changed, noun)}`, losses.length > 0 && h("ul", {}, losses),
      ["Label them all", ...(target === "event" ? ["Only this event"] : [])]);
    if (answer === "Only this event") await labelAlone(id, label);
    if (answer !== "Label them all") return Boolean(answer);
  }
  announce(`Labelled ${target} ${id} “${label}”.`, await send("PUT", path, { label }), noun);
  return true;
}

export async function removeLabel(target, id) {
  announce(`Removed the label of ${target} ${id}.`, await send("DELETE", `${target}s/${id}/label`), target === "event" ? "other event" : "event");
}

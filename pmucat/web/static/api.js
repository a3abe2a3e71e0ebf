// The JSON API, addresses within the page, and what every view needs to know.

import { field, h, notify, select } from "./dom.js";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31",
  "#e31a1c", "#17becf", "#bcbd22", "#f781bf"];

export const known = { sources: [], labels: [] };

export const colour = (index) => COLOURS[index] ?? "var(--quiet)";

export const labelColour = (label) => (label == null ? "var(--faint)" : colour(known.labels.indexOf(label)));

const query = (parameters) =>
  new URLSearchParams(Object.entries(parameters).filter(([, value]) => value != null && value !== "")).toString();

export const address = (view, parameters = {}) => `#${view}?${query(parameters)}`.replace(/\?$/, "");

export async function request(path, parameters = {}, options = {}) {
  const response = await fetch(`api/${path}?${query(parameters)}`, options);
  const body = await response.json().catch(() => ({ detail: response.statusText }));
  if (response.ok) return body;
  throw new Error(Array.isArray(body.detail) ? `${body.detail[0].loc.at(-1)}: ${body.detail[0].msg}` : body.detail);
}

export async function refreshKnown() {
  const [sources, labels] = await Promise.all([request("sources"), request("labels")]);
  known.sources = sources.items.map((row) => row.source);
  known.labels = labels.map((row) => row.label);
  document.getElementById("labels").replaceChildren(...known.labels.map((value) => h("option", { value })));
}

/** Names an event or a cluster, or with a null label takes the name back. True if that worked. */
export async function name(kind, id, label) {
  const options = label === null
    ? { method: "DELETE" }
    : { method: "PUT", headers: { "Content-Type": "application/json" }, body: JSON.stringify({ label }) };
  try {
    const { changed } = await request(`${kind}s/${id}/label`, {}, options);
    const done = label === null ? `Took back the name of ${kind} ${id}.` : `Named ${kind} ${id} “${label}”.`;
    notify(changed ? `${done} Labels changed: ${changed}.` : done);
    return true;
  } catch (error) {
    notify(error.message);
    return false;
  }
}

export const redraw = () => dispatchEvent(new Event("redraw"));

export const sourceField = (chosen) =>
  field("Source", select("source", [["", "All"], ...known.sources.map((source) => [source, source])], chosen));

/** A form that goes to a view with its values whenever one changes. */
export function filters(view, ...fields) {
  const go = (event) => {
    event.preventDefault();
    location.hash = address(view, Object.fromEntries(new FormData(event.currentTarget)));
  };
  return h("form", { class: "row", onchange: go, onsubmit: go }, fields);
}

/** A button that fetches the pages after `first`, and hands each one's items to `show`. */
export function more(path, parameters, first, show) {
  let cursor = first.next;
  const button = h("button", { hidden: !cursor, onclick: async () => {
    button.disabled = true;
    try {
      const page = await request(path, { ...parameters, cursor });
      show(page.items);
      button.hidden = !(cursor = page.next);
    } finally {
      button.disabled = false;
    }
  } }, "Show more");
  return h("p", {}, button);
}

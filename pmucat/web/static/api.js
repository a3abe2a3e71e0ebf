// The JSON API, addresses within the page, and what every view needs to know.

import { h } from "./dom.js";
import { zone } from "./time.js";

/** `sources` holds the rows of report.sources. */
export const known = { sources: [], labels: [], kinds: [] };

/** A value that is a list is given once for each item. */
export const query = (parameters) =>
  new URLSearchParams(Object.entries(parameters).flatMap(([name, values]) =>
    [values].flat().filter((value) => value != null && value !== "").map((value) => [name, value]))).toString();

/** The other way round. */
export function chosenIn(text) {
  const given = new URLSearchParams(text);
  return Object.fromEntries([...given.keys()].map((name) => [name, given.getAll(name).length > 1 ? given.getAll(name) : given.get(name)]));
}

export const address = (view, parameters = {}) => `#${view}?${query(parameters)}`.replace(/\?$/, "");

export const go = (view, parameters) => (location.hash = address(view, parameters));

export const redraw = () => dispatchEvent(new Event("redraw"));

/** Keeps something with this entry of the browser's history, for when Back returns to it. */
export const remember = (state) => history.replaceState({ ...history.state, ...state }, "");

async function ask(path, parameters, options) {
  const response = await fetch(`api/${path}?${query({ ...parameters, timezone: zone })}`, options).catch(() => {
    throw new Error("The server does not answer. Is pmucat serve running?");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({ detail: response.statusText }));
  if (!Array.isArray(detail)) throw new Error(detail);
  throw new Error(`${JSON.stringify(detail[0].input)} is no valid ${String(detail[0].loc.at(-1)).replaceAll("_", " ")}.`);
}

export const request = async (path, parameters = {}) => (await ask(path, parameters)).json();

/** Changes the catalog, in the name of the person in the header. `body` is JSON or a file. */
export async function send(method, path, body, parameters = {}) {
  const headers = { "X-Author": encodeURIComponent(document.getElementById("author").value) };
  if (body && !(body instanceof File)) [body, headers["Content-Type"]] = [JSON.stringify(body), "application/json"];
  return (await ask(path, parameters, { method, headers, body })).json();
}

/** Fetched first, so that a refusal is shown as a message and not saved as a file. */
export async function download(path, parameters) {
  const response = await ask(path, parameters);
  const [, encoded, plain] = response.headers.get("Content-Disposition").match(/filename\*=utf-8''(.*)|filename="(.*)"/);
  const href = URL.createObjectURL(await response.blob());
  h("a", { href, download: plain ?? decodeURIComponent(encoded) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export async function refreshKnown() {
  const [sources, labels, kinds] = await Promise.all([request("sources"), request("labels"), known.kinds.length ? known.kinds : request("kinds")]);
  Object.assign(known, { sources: sources.items, labels, kinds });
  document.getElementById("labels").replaceChildren(...labels.map((row) => h("option", { value: row.label })));
}

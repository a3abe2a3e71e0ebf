// Shows the view that the address names. All state is in the address, so any view can be linked to.
// A view is a module with `content(chosen)`, and `filters(chosen)` if it has a form above that.

import { chosenIn, refreshKnown, remember } from "./api.js";
import { card, h, notify } from "./dom.js";
import { offerZones } from "./time.js";
import * as clusters from "./views/clusters.js";
import * as data from "./views/data.js";
import * as event from "./views/event.js";
import * as events from "./views/events.js";
import * as jobs from "./views/jobs.js";
import * as labels from "./views/labels.js";
import * as pmus from "./views/pmus.js";
import * as review from "./views/review.js";

const VIEWS = new Map(Object.entries({ events, event, data, pmus, clusters, review, labels, jobs }));
const [filters, content, author] = ["filters", "content", "author"].map((id) => document.getElementById(id));

let latest = 0, shown = null;

async function show() {
  const turn = ++latest, [asked, query] = location.hash.slice(1).split("?");
  const name = VIEWS.has(asked) ? asked : "events", view = VIEWS.get(name), chosen = chosenIn(query);
  const scroll = history.state?.scroll ?? (name === shown ? scrollY : 0);
  let form = null, parts;
  document.body.ariaBusy = "true";
  try {
    await refreshKnown();
    form = await view.filters?.(chosen);
    parts = await view.content(chosen);
  } catch (error) {
    parts = card(null, h("p", { class: "error" }, error.message));
  }
  if (turn !== latest) return;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${name === "event" ? "events" : name}` ? "page" : null;
  }
  showFilters(form);
  for (const plot of content.querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
  content.replaceChildren(...[parts].flat(Infinity).filter(Boolean));
  content.querySelector("[data-focus]")?.focus();
  scrollTo(0, scroll);
  shown = name;
  document.body.ariaBusy = null;
}

/** A form that has itself led to this address stays, and so keeps its focus and half-typed text. */
function showFilters(form) {
  const old = filters.firstChild, focused = old?.contains(document.activeElement) && document.activeElement.name;
  if (form && old?.dataset?.led === location.hash && old.dataset.offers === form.dataset.offers) return;
  filters.replaceChildren(form ?? "");
  filters.hidden = !form;
  if (focused) form?.elements[focused]?.focus?.();
}

history.scrollRestoration = "manual";
author.value = localStorage.getItem("author") ?? "";
author.addEventListener("input", () => localStorage.setItem("author", author.value));
offerZones(document.getElementById("zone"), () => {
  filters.replaceChildren();
  show();
});
addEventListener("click", (click) => {
  remember({ scroll: scrollY });
  for (const open of document.querySelectorAll("details.picker[open]")) open.open = open.contains(click.target);
}, true);
addEventListener("hashchange", show);
addEventListener("redraw", () => {
  remember({ scroll: scrollY });
  show();
});
addEventListener("unhandledrejection", (rejection) => notify(rejection.reason.message));
show();

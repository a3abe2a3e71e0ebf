// Shows the view that the address names. All state is in the address, so any view can be linked to.

import { refreshKnown } from "./api.js";
import { clustersView } from "./clusters.js";
import { card, h, notify } from "./dom.js";
import { eventView } from "./event.js";
import { eventsView } from "./events.js";
import { jobsView } from "./jobs.js";
import { reviewView } from "./review.js";

const VIEWS = new Map(Object.entries({ events: eventsView, event: eventView, clusters: clustersView, review: reviewView, jobs: jobsView }));

let latest = 0, shown = null;

async function show() {
  const turn = ++latest, [asked, query] = location.hash.slice(1).split("?");
  const view = VIEWS.has(asked) ? asked : "events";
  let content;
  try {
    await refreshKnown();
    content = await VIEWS.get(view)(Object.fromEntries(new URLSearchParams(query)));
  } catch (error) {
    if (view === shown) return notify(error.message);
    content = card(null, h("p", { class: "error" }, error.message));
  }
  if (turn !== latest) return;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash.startsWith(`#${view}`) ? "page" : null;
  }
  const main = document.querySelector("main");
  main.replaceChildren(h("div", { class: "stack" }, content));
  if (view !== shown) scrollTo(0, 0);
  shown = view;
  main.querySelector("[data-focus]")?.focus();
}

addEventListener("hashchange", show);
addEventListener("redraw", show);
addEventListener("unhandledrejection", (event) => notify(event.reason.message));
show();

// The gallery of clusters.

import { address, refreshKnown, request } from "../api.js";
import { downloads, eventLink, filterForm, kindOf, paged, sourceField } from "../controls.js";
import { card, count, form, h, quiet } from "../dom.js";
import { labelInput, labelWidely } from "../labelling.js";
import { sketch } from "../plots.js";
import { time } from "../time.js";

/** A place for a cluster's sketch, which is fetched when it scrolls into view. */
export function sketchOf(id) {
  const place = h("div", { style: { minHeight: "155px" } });
  const watcher = new IntersectionObserver((changes) => {
    if (!changes.at(-1).isIntersecting) return;
    watcher.disconnect();
    request(`clusters/${id}/sketch`).then((panel) => panel && place.append(sketch(panel)), (error) => place.append(quiet(error.message)));
  }, { rootMargin: "300px" });
  watcher.observe(place);
  return place;
}

function tile(cluster) {
  const id = cluster.cluster_id, input = labelInput(`Label of cluster ${id}`);
  const give = async () => {
    if (!(await labelWidely("cluster", id, input.value, cluster.size))) return;
    await refreshKnown();
    element.replaceWith(tile(await request(`clusters/${id}`)));
  };
  const days = new Set([cluster.first_seen, cluster.last_seen].map((moment) => time(moment, 10)));
  const element = card(null,
    h("div", { class: "row spread" }, h("h2", {}, kindOf(cluster)), h("a", { href: address("events", { cluster: id }) }, count(cluster.size, "event"))),
    h("p", { class: "typical" }, cluster.summary), sketchOf(id),
    h("p", {}, cluster.label ? h("b", {}, cluster.label) : h("span", { class: "quiet" }, "No label")),
    h("p", { class: "legend" }, `Cluster ${id} of ${cluster.source}, ${[...days].join(" to ")}`, eventLink(cluster.representative_id, "Representative")),
    form(give, input, h("button", {}, "Label")));
  return element;
}

export const filters = (chosen) => filterForm("clusters", sourceField(chosen.source));

export async function content(chosen) {
  const { items, more } = await paged("clusters", chosen, (clusters) => gallery.append(...clusters.map(tile)));
  if (!items.length) return card(null, quiet("There are no clusters yet."));
  const gallery = h("div", { class: "gallery" }, items.map(tile));
  return [
    h("div", { class: "row spread" },
      quiet("Events of one shape. The representative is in blue, over the latest members in grey. A label goes to past and future members."),
      downloads("export/clusters", chosen)),
    gallery, more,
  ];
}

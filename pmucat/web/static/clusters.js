// The gallery of clusters.

import { address, filters, more, name, refreshKnown, request, sourceField } from "./api.js";
import { card, count, h, quiet, time } from "./dom.js";
import { eventLink, labelled } from "./events.js";
import { sketch } from "./plots.js";

/** A place for a cluster's sketch, which is drawn there when it arrives. */
export function sketchOf(id) {
  const place = h("div", { style: { minHeight: "155px" } });
  request(`clusters/${id}/sketch`).then((panel) => panel && place.append(sketch(panel)), (error) => place.append(quiet(error.message)));
  return place;
}

function tile(cluster) {
  const id = cluster.cluster_id, title = h("h2", {}, labelled(cluster.label) || "Unnamed");
  const input = h("input", { class: "grow", list: "labels", required: true, placeholder: "A name", "aria-label": `Name of cluster ${id}` });
  const submit = async (event) => {
    event.preventDefault();
    if (!(await name("cluster", id, input.value))) return;
    await refreshKnown();
    title.replaceChildren(...labelled((await request(`clusters/${id}`)).label));
    input.value = "";
  };
  return card(null,
    h("div", { class: "row spread" }, title, h("a", { href: address("events", { cluster: id }) }, count(cluster.size, "event"))),
    sketchOf(id),
    h("p", { class: "legend" }, h("span", {}, `Cluster ${id} of ${cluster.source}`), eventLink(cluster.representative_id, "Representative")),
    h("p", { class: "legend" }, `Seen ${time(cluster.first_seen, 10)} to ${time(cluster.last_seen, 10)}`),
    h("form", { class: "row", onsubmit: submit }, input, h("button", {}, "Name")));
}

export async function clustersView(chosen) {
  const page = await request("clusters", chosen);
  const gallery = h("div", { class: "gallery" }, page.items.map(tile));
  return [
    h("div", { class: "row spread" }, filters("clusters", sourceField(chosen.source)),
      quiet("Each representative in blue, over its latest members in grey. A name reaches past and future members.")),
    page.items.length ? gallery : card(null, quiet("There are no clusters yet.")),
    more("clusters", chosen, page, (items) => gallery.append(...items.map(tile))),
  ];
}

// Each PMU's health, and what is known of it.

import { address, redraw, request, send } from "../api.js";
import { downloads, filterForm, lastField, periodFields, sourceField } from "../controls.js";
import { button, card, count, h, meter, notify, number, quiet, table } from "../dom.js";
import { time } from "../time.js";

export const filters = (chosen) => filterForm("pmus", [sourceField(chosen.source), periodFields(chosen), lastField(chosen.period)]);

const volts = (value) => (value >= 1000 ? number(value / 1000, "kV") : number(value, value < 2 ? "pu" : "V"));

function importer(source) {
  const file = h("input", { type: "file", hidden: true, accept: ".csv,.txt,.tsv,.xlsx", onchange: async () => {
    const done = await send("POST", "pmus/import", file.files[0], { source }).finally(() => (file.value = ""));
    notify(done.message);
    redraw();
  } });
  const title = "A CSV or Excel file with the columns pmu, and any of station, nominal_voltage, latitude and longitude";
  return [file, button("Import stations…", () => (source ? file.click() : notify("Choose a source first.")), { title })];
}

export async function content(chosen) {
  const rows = await request("health", chosen);
  if (!rows.length) return card(null, quiet("There is no data yet. Run pmucat ingest, or pmucat demo."));
  const recorded = rows.filter((row) => row.expected_s), whole = recorded.filter((row) => row.usable >= 1 && row.state === "in_service");
  const cells = (row) => [
    h("a", { class: "whole", href: address("data", { source: row.source, pmu: row.pmu, from: chosen.from, to: chosen.to }) }, row.pmu),
    h("span", { class: "whole" }, row.source), row.station, volts(row.nominal_voltage),
    h("span", { class: row.state && row.state !== "in_service" ? "whole error" : "whole" }, row.words.state),
    row.words.received, row.words.usable, row.usable != null && meter(row.usable), row.words.bad_data,
    h("time", { title: time(row.last_sample) }, row.age_s >= 0 && row.words.age ? `${row.words.age} ago` : row.words.age),
  ];
  return card(null,
    h("div", { class: "row spread" },
      h("h2", {}, recorded.length ? `${whole.length} of ${count(recorded.length, "PMU")} in service with no missing or bad data` : "No data was recorded in this period"),
      h("span", { class: "row tight" }, downloads("export/pmu_health", chosen), importer(chosen.source))),
    quiet("The worst come first. A pause of a whole source of over a minute is held against no PMU."),
    table(["PMU", "Source", "Station", "#Nominal", "State", "#Received", "#Usable", "", "Missing and bad data", "Last sample"], rows.map(cells)));
}

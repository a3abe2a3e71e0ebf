// Schedules, and the runs of jobs.

import { request } from "../api.js";
import { downloads, filterForm, paged, sourceField } from "../controls.js";
import { card, h, quiet, table } from "../dom.js";
import { duration, seconds, time } from "../time.js";

const run = (job) => [
  h("time", {}, time(job.started ?? job.queued)), job.job, h("span", { class: "whole" }, job.source), h("span", { class: job.status }, job.status),
  job.finished && job.started && duration(seconds(job.started, job.finished)), job.error ?? job.summary,
];

const schedule = (plan) => [
  plan.job, plan.source ?? "all",
  plan.cron ? `cron ${plan.cron} (${plan.timezone})` : `every ${plan.every.replace(/^PT?/, "").replace("T", " ").toLowerCase()}`,
  time(plan.next_run) || "once pmucat up runs",
];

export const filters = (chosen) => filterForm("jobs", sourceField(chosen.source));

export async function content(chosen) {
  const [runs, schedules] = await Promise.all([paged("jobs", chosen, (jobs) => list.add(jobs.map(run))), request("schedules")]);
  const list = table(["Started", "Job", "Source", "Status", "#Took", "Result"], runs.items.map(run));
  return [
    card("Schedules", table(["Job", "Source", "When", "Next run"], schedules.items.map(schedule)), quiet("Change them with pmucat schedule set.")),
    card(null, h("div", { class: "row spread" }, h("h2", {}, "Runs"), downloads("export/job_runs", chosen)),
      runs.items.length ? list : quiet("No job has run yet."), runs.more),
  ];
}

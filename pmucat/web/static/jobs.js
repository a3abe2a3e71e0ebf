// Schedules, and the runs of jobs.

import { filters, more, request, sourceField } from "./api.js";
import { card, h, number, quiet, seconds, table, time } from "./dom.js";

const run = (job) => [
  h("time", {}, time(job.started ?? job.queued)), job.job, h("span", { class: "whole" }, job.source), h("span", { class: job.status }, job.status),
  job.finished && job.started && number(seconds(job.started, job.finished)), job.error ?? job.summary,
];

const schedule = (plan) => [
  plan.job, plan.source ?? "all",
  plan.cron ? `cron ${plan.cron} (${plan.timezone})` : `every ${plan.every.replace(/^PT?/, "").replace("T", " ").toLowerCase()}`,
  time(plan.next_run) || "once pmucat up runs",
];

export async function jobsView(chosen) {
  const [runs, schedules] = await Promise.all([request("jobs", chosen), request("schedules")]);
  const list = table(["Started", "Job", "Source", "Status", "#Seconds", "Result"], runs.items.map(run));
  return [
    filters("jobs", sourceField(chosen.source)),
    card("Schedules", table(["Job", "Source", "When", "Next run"], schedules.items.map(schedule)),
      quiet("Change them with pmucat schedule set.")),
    card("Runs", runs.items.length ? list : quiet("No job has run yet."), more("jobs", chosen, runs, (items) => list.add(items.map(run)))),
  ];
}

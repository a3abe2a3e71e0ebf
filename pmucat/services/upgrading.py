"""Starts the work that a migration leaves to the workers, such as measuring the stored events."""

import os

from catalog.report import query
from pmucat import services, terminal
from pmucat.services import background
from pmucat.services.home import Home
from workers.jobs import JOBS

_QUEUED = """
    SELECT DISTINCT job FROM report.job_runs WHERE started_by = 'upgrade' AND status = 'queued'
"""


def start_queued_jobs(url: str) -> None:
    """On the embedded services, start the workers for them. An outside server has its own."""
    queued = {row["job"] for row in query.records(url, _QUEUED)}
    jobs = [job for job in JOBS.values() if job.name in queued]
    if not jobs:
        return
    names = ", ".join(job.name for job in jobs)
    terminal.say(
        f"After the upgrade, a worker has to bring the stored events up to date ({names}). It "
        "does so in the background: `pmucat status` shows how far it is."
    )
    if services.outside_database_url():
        return
    home = Home.chosen()
    services.ensure_broker()
    for queue in {job.queue for job in jobs}:
        worker = background.worker(home, queue)
        if worker.pid() not in (None, os.getpid()):
            with home.locked(worker.name):
                worker.stop()  # it may be of the older version, and about to exit
        background.start_worker(home, queue)

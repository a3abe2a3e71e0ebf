import subprocess
import sys

import pytest

from catalog.db import database
from catalog.db.models.jobs import JobRun
from catalog.domain.errors import NotFoundError
from catalog.queue import job_requests, job_runs
from tests.support.catalogs import small_grid, store
from tests.support.runner import eventually
from workers.runtime.queue_monitor import QueueMonitor


@pytest.fixture
def sources(db):
    return [store(db, name, small_grid(2)) for name in ("south", "north")]


def request(db, source_name, queue="detect"):
    return job_requests.request(database.cursor(db), "analyze", queue, source_name, {})


def test_without_a_name_every_source_gets_a_run(db, sources):
    states = job_requests.states(database.cursor(db), request(db, None))
    assert [(it.source, it.status, it.finished) for it in states] == [
        ("north", "queued", False),
        ("south", "queued", False),
    ]


def test_an_unknown_source_is_refused_with_the_known_ones(db, sources):
    with pytest.raises(NotFoundError, match="north, south"):
        request(db, "east")


def test_a_command_takes_over_a_scheduled_run_and_keeps_it(db, sources):
    run_id = job_runs.enqueue(db, "analyze", sources[0], {}, "schedule", every_source=True)
    assert request(db, "south") == [run_id]
    assert job_runs.enqueue(db, "analyze", sources[0], {}, "schedule", every_source=True) == run_id
    run = db.get_one(JobRun, run_id)
    assert (run.started_by, run.every_source) == ("command", False)


def test_a_worker_hears_of_its_own_queues_runs_once_they_are_committed(db, database_url, sources):
    monitor = QueueMonitor(database_url, "detect")
    monitor.look(lambda _: None)
    request(db, "north", queue="learn")
    db.commit()
    request(db, "south")
    monitor.look(lambda _: None)
    assert monitor.requests() == 0
    db.commit()
    assert eventually(monitor.requests) == 1
    assert monitor.requests() == 0
    monitor.close()


def test_waiting_for_a_job_needs_no_heavy_import():
    program = "import sys, pmucat.cli, pmucat.waiting; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "psycopg2" in loaded
    assert not {"numpy", "sqlalchemy", "celery"} & set(loaded)

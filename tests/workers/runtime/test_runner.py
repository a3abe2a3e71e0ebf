"""The runner in this process, with the real retention job, database and broker."""

import pytest
from sqlalchemy import text

from catalog.db import database
from catalog.db.locks import Lock, hold
from catalog.db.models.jobs import JobRun
from catalog.domain.errors import UnsuitedError
from catalog.events import blocks
from catalog.queue import job_runs
from pmucat import services
from tests.support.catalogs import small_grid, store
from workers.jobs import Queue, retention, time_limits
from workers.runtime import runner
from workers.runtime.runner import Runner


@pytest.fixture
def source(db):
    return store(db, "grid", small_grid(2), analysed=True)


@pytest.fixture
def run_once(db, database_url, source):
    learner = Runner(database_url, services.broker(), Queue.LEARN)

    def run(parameters=None, **origin):
        run_id = job_runs.enqueue(db, "retention", source, parameters or {}, **origin)
        db.commit()
        learner.wake_up()
        return db.get_one(JobRun, run_id, populate_existing=True)

    return run


def test_a_run_is_recorded_with_its_parameters_and_counts(run_once):
    run = run_once({"keep": "1d"})
    assert (run.status, run.parameters, run.outcome["windows"]) == ("succeeded", {"keep": "1d"}, 12)
    assert run.queued <= run.started <= run.finished


def test_a_curable_mistake_fails_at_once_in_its_own_words(run_once):
    run = run_once({"keep": "long"})
    assert (run.status, run.attempts) == ("failed", 1)
    assert run.error.startswith("'long' is not a span")


def test_a_fault_undoes_the_jobs_work(run_once, db, monkeypatch):
    def faulty(run):
        run.db.execute(text("DELETE FROM raw_windows"))
        return 1 / 0

    monkeypatch.setattr(retention, "retention", faulty)
    assert run_once().error.startswith("ZeroDivisionError")
    assert db.scalar(text("SELECT count(*) FROM raw_windows")) == 12


def test_a_lost_connection_is_tried_again(run_once, monkeypatch):
    sever = text("SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(60)")
    monkeypatch.setattr(retention, "retention", lambda run: run.db.execute(sever))
    run = run_once()
    assert (run.status, run.attempts) == ("queued", 1)


def test_an_unsuited_source_fails_only_when_it_was_named(run_once, monkeypatch):
    def unsuited(_run):
        raise UnsuitedError("Too short.")

    monkeypatch.setattr(retention, "retention", unsuited)
    assert run_once().error == "Too short."
    assert run_once(every_source=True).outcome["skipped"]
    assert run_once(started_by="schedule").outcome["skipped"]


def test_a_job_stops_at_its_time_limit_even_while_it_waits_for_a_lock(
    run_once, source, database_url, monkeypatch
):
    monkeypatch.setenv("PMUCAT_TIME_LIMIT", "1s")
    with database.session(database_url) as other:
        hold(other, Lock.SAMPLES, source.source_id)
        assert "time limit of 1s" in run_once({"keep": "1d"}).error


def test_a_helper_leaves_a_backlog_when_another_source_waits(db, database_url, source, monkeypatch):
    monkeypatch.setattr(runner, "_SHORTEST_HELP_S", 0)
    limits, backlog = time_limits(Queue.DETECT), store(db, "backlog", small_grid(2))
    job_runs.enqueue(db, "analyze", backlog, {})
    job_runs.note(db, lead := job_runs.claim(db, limits, "another worker"), help_wanted=1)
    join = job_runs.join

    def join_as_data_arrives(*arguments):
        job_runs.enqueue(db, "analyze", source, {})
        db.commit()
        return join(*arguments)

    monkeypatch.setattr(job_runs, "join", join_as_data_arrives)
    Runner(database_url, services.broker(), Queue.DETECT).wake_up()
    assert blocks.backlog(db, backlog).blocks == 1
    assert db.get_one(JobRun, lead.run_id, populate_existing=True).help_wanted == 1

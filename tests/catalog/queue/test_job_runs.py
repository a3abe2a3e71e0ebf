from datetime import timedelta

import pytest
from sqlalchemy import select, text

from catalog.db import database
from catalog.db.models.jobs import JobRun
from catalog.queue import job_runs
from tests.support.catalogs import small_grid, store
from tests.support.runner import eventually

LIMITS = {"analyze": timedelta(hours=1)}


@pytest.fixture
def source(db):
    return store(db, "grid", small_grid(2))


def queue(db, source, **parameters):
    run_id = job_runs.enqueue(db, "analyze", source, parameters)
    db.commit()
    return run_id


def recovered(db, run_id):
    job_runs.recover(db)
    db.commit()
    return db.get_one(JobRun, run_id, populate_existing=True)


def test_the_same_work_is_queued_once(db, source):
    assert queue(db, source, a=1, b=2) == queue(db, source, b=2, a=1) != queue(db, source, a=2)


def test_a_job_runs_once_at_a_time_on_a_source_and_other_sources_go_on(db, source):
    other = store(db, "other", small_grid(2))
    first, second, third = queue(db, source), queue(db, source, again=True), queue(db, other)
    run = job_runs.claim(db, LIMITS, "worker")
    assert (run.run_id, job_runs.claim(db, LIMITS, "worker").run_id) == (first, third)
    assert job_runs.claim(db, LIMITS, "worker") is None
    job_runs.succeed(db, run, {})
    assert job_runs.claim(db, LIMITS, "worker").run_id == second


def test_a_run_that_keeps_losing_its_worker_is_queued_again_and_at_last_given_up(
    db, database_url, source
):
    run_id, seen = queue(db, source), []
    for _ in range(job_runs.MOST_ATTEMPTS):
        with database.dedicated_session(database_url) as worker:
            job_runs.claim(worker, LIMITS, "worker")
            assert recovered(db, run_id).status == "running"
        seen.append(eventually(lambda: {recovered(db, run_id).status} - {"running"}).pop())
        db.execute(text("UPDATE job_runs SET not_before = now()"))
        db.commit()
    assert seen == ["queued"] * (job_runs.MOST_ATTEMPTS - 1) + ["failed"]


def test_a_run_whose_worker_hangs_fails_and_its_late_answer_is_ignored(db, database_url, source):
    run_id = queue(db, source)
    with database.dedicated_session(database_url) as worker:
        run = job_runs.claim(worker, {"analyze": -2 * job_runs.GRACE}, "worker")
        assert "time limit" in recovered(db, run_id).error
        job_runs.succeed(worker, run, {})
    assert recovered(db, run_id).status == "failed"


def test_as_many_workers_join_a_run_as_it_asked_for(db, source):
    queue(db, source)
    job_runs.note(db, job_runs.claim(db, LIMITS, "worker"), help_wanted=2)
    assert job_runs.openings(db, LIMITS) == 2
    assert [bool(job_runs.join(db, LIMITS)) for _ in range(3)] == [True, True, False]


def test_the_history_is_bounded_and_successes_do_not_push_failures_out(db, source, monkeypatch):
    monkeypatch.setattr(job_runs, "KEPT_RUNS", 2)
    ids = [queue(db, source)]
    job_runs.fail(db, job_runs.claim(db, LIMITS, "worker"), "It broke.")
    assert job_runs.busy_or_just_failed(db, "analyze", source, timedelta(hours=1))
    assert [run.error for run in job_runs.recent_failures(db, timedelta(hours=1))] == ["It broke."]
    for _ in range(4):
        ids.append(queue(db, source))
        job_runs.succeed(db, job_runs.claim(db, LIMITS, "worker"), {})
    assert sorted(db.scalars(select(JobRun.run_id))) == [ids[0], *ids[-2:]]
    assert not job_runs.busy_or_just_failed(db, "analyze", source, timedelta(hours=1))
    assert not job_runs.recent_failures(db, timedelta(hours=1))

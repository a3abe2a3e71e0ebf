"""kill -9 of each part, while it is held at a known point by a lock that the test has taken."""

import os
import signal
import subprocess
from contextlib import closing, contextmanager, suppress

import psutil
import pytest

from catalog.db import connection
from catalog.db.locks import Lock
from pmucat.services import background
from pmucat.services.valkey import Valkey
from tests.support.catalogs import events_of, load, small_grid
from tests.support.in_process import InProcess
from tests.support.runner import PATIENCE_S, eventually
from workers.jobs import Queue

#: Every ingest ends by recording what is to be analysed, after it has sent all its samples.
BEFORE_INGEST_COMMITS = "LOCK TABLE blocks IN SHARE MODE"


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with InProcess(tmp_path_factory.mktemp("crashes"), PMUCAT_CONCURRENCY="2") as runner:
        yield runner


@pytest.fixture(scope="module")
def recording():
    return small_grid(600)


@pytest.fixture(scope="module")
def file(recording, tmp_path_factory):
    recording.write(path := tmp_path_factory.mktemp("recording") / "day.parquet")
    return path


@pytest.fixture(scope="module")
def undisturbed(catalog, recording):
    load(catalog, recording, "undisturbed")
    catalog("analyze", "--source", "undisturbed")
    events = events_of(catalog, "undisturbed")
    assert sum(event["label_origin"] == "log" for event in events) >= 8
    return events


def before_events_are_stored(source):
    lock = f"pg_advisory_xact_lock({Lock.EVENTS:d}, source_id)"
    return f"SELECT {lock} FROM sources WHERE name = '{source}'"


@contextmanager
def held(catalog, statement, *command):
    """Start a command, and yield it once it or its worker waits for the lock of `statement`."""
    with closing(connection.connect(catalog.database_url)) as link:
        link.cursor().execute(statement)
        process = catalog.start(*command, stderr=subprocess.PIPE)
        blocked = "SELECT pid FROM pg_stat_activity WHERE %s = ANY(pg_blocking_pids(pid))"
        eventually(lambda: catalog.sql(blocked, [link.get_backend_pid()]))
        yield process


def kill_all_of(daemon):
    main = psutil.Process(daemon.pid())
    for process in (main, *main.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    eventually(lambda: not daemon.pid())


def succeeds(process):
    messages = process.communicate(timeout=PATIENCE_S)[1]
    assert process.returncode == 0, messages
    return messages


def runs_of(catalog, source):
    query = "SELECT status, attempts FROM report.job_runs WHERE source = %s ORDER BY run_id"
    return [tuple(run.values()) for run in catalog.sql(query, [source])]


def test_a_process_killed_mid_job_loses_no_event_id_and_no_label(catalog, recording, undisturbed):
    load(catalog, recording, "process")
    catalog("analyze", "--source", "process")
    ids = "SELECT event_id FROM report.events WHERE source = 'process' ORDER BY onset"
    before = catalog.sql(ids)
    catalog("label", "event", before[0]["event_id"], "by hand")

    again = "analyze", "--source", "process", "--again"
    with held(catalog, before_events_are_stored("process"), *again) as analyze:
        (run,) = catalog.sql("SELECT worker FROM report.job_runs WHERE status = 'running'")
        os.kill(int(run["worker"].partition("@")[0]), signal.SIGKILL)
    succeeds(analyze)

    assert runs_of(catalog, "process")[-1] == ("succeeded", 2)
    assert catalog.sql(ids) == before
    by_hand = undisturbed[0] | {"label": "by hand", "label_origin": "manual"}
    assert events_of(catalog, "process") == [by_hand, *undisturbed[1:]]


def test_the_broker_killed_with_its_queue_loses_no_job(catalog, recording, undisturbed):
    for source in ("running", "queued"):
        load(catalog, recording, source)
    home, command = catalog.postgres.home, ("analyze", "--source")
    with held(catalog, before_events_are_stored("running"), *command, "running") as running:
        worker = psutil.Process(background.worker(home, Queue.DETECT).pid())
        worker.suspend()  # so that the next wake-up stays in the broker
        queued = catalog.start(*command, "queued", stderr=subprocess.PIPE)
        eventually(lambda: runs_of(catalog, "queued"))
        kill_all_of(Valkey(home).daemon)
        worker.resume()
    for source, process in {"running": running, "queued": queued}.items():
        succeeds(process)
        assert runs_of(catalog, source) == [("succeeded", 1)]
        assert events_of(catalog, source) == undisturbed


def test_ingest_killed_mid_file_stores_nothing(catalog, file, undisturbed):
    count = "SELECT count(*) FROM raw_windows"
    before = catalog.sql(count)
    with held(catalog, BEFORE_INGEST_COMMITS, "ingest", file, "--source", "cut") as ingest:
        ingest.kill()
        ingest.communicate()
    assert catalog.sql(count) == before
    catalog("ingest", file, "--source", "cut")
    catalog("label", "import", file.with_suffix(".events.csv"), "--source", "cut")
    catalog("analyze", "--source", "cut")
    assert events_of(catalog, "cut") == undisturbed


def test_postgres_killed_mid_write_loses_nothing(catalog, recording, file, undisturbed):
    load(catalog, recording, "analysing")
    command = "analyze", "--source", "analysing"
    with (
        held(catalog, before_events_are_stored("analysing"), *command) as analyze,
        held(catalog, BEFORE_INGEST_COMMITS, "ingest", file, "--source", "new") as ingest,
    ):
        kill_all_of(catalog.postgres.daemon)
    complaint = ingest.communicate()[1]
    assert "connection to the database was lost" in complaint
    assert "Traceback" not in complaint
    succeeds(analyze)
    assert events_of(catalog, "analysing") == undisturbed
    assert not catalog.sql("SELECT FROM report.channels WHERE source = 'new'")


def test_a_worker_killed_mid_job_is_replaced_and_the_command_says_so(
    catalog, recording, undisturbed
):
    load(catalog, recording, "worker")
    command = "analyze", "--source", "worker"
    with held(catalog, before_events_are_stored("worker"), *command) as analyze:
        kill_all_of(background.worker(catalog.postgres.home, Queue.DETECT))
    assert "No worker serves the detect queue" in succeeds(analyze)
    assert runs_of(catalog, "worker") == [("succeeded", 2)]
    assert events_of(catalog, "worker") == undisturbed

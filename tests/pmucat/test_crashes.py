"""kill -9 of each part, while it is held at a known point by a lock that the test has taken."""

import os
import signal
import subprocess
from contextlib import closing, contextmanager, suppress

import psutil
import pytest

from catalog import connection
from catalog.locks import Lock
from pmucat.services import background
from pmucat.services.valkey import Valkey
from tests.catalogs import events_of, small_grid
from tests.runner import PATIENCE_S, Pmucat, eventually
from workers.jobs import Queue

#: Every ingest ends by recording what is to be analysed, after it has sent all its samples.
BEFORE_INGEST_COMMITS = "LOCK TABLE blocks IN SHARE MODE"


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    with Pmucat(tmp_path_factory.mktemp("crashes"), PMUCAT_CONCURRENCY="2") as runner:
        yield runner


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "day.parquet"
    return path, small_grid(600).write(path)


def load(catalog, recording, source):
    catalog("ingest", recording[0], "--source", source)
    catalog("label", "import", recording[1], "--source", source)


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
    load(catalog, recording, "broker")
    home = catalog.postgres.home
    broker, worker = Valkey(home), psutil.Process(background.worker(home, Queue.DETECT).pid())
    worker.suspend()
    analyze = catalog.start("analyze", "--source", "broker", stderr=subprocess.PIPE)
    eventually(lambda: runs_of(catalog, "broker"))
    kill_all_of(broker.daemon)
    worker.resume()
    succeeds(analyze)
    assert runs_of(catalog, "broker") == [("succeeded", 1)]
    assert events_of(catalog, "broker") == undisturbed


def test_ingest_killed_mid_file_stores_nothing(catalog, recording, undisturbed):
    count = "SELECT count(*) FROM raw_windows"
    before = catalog.sql(count)
    with held(catalog, BEFORE_INGEST_COMMITS, "ingest", recording[0], "--source", "cut") as ingest:
        ingest.kill()
        ingest.communicate()
    assert catalog.sql(count) == before
    load(catalog, recording, "cut")
    catalog("analyze", "--source", "cut")
    assert events_of(catalog, "cut") == undisturbed


def test_postgres_killed_mid_write_loses_nothing(catalog, recording, undisturbed):
    load(catalog, recording, "analysing")
    with (
        held(catalog, before_events_are_stored("analysing"), "analyze") as analyze,
        held(catalog, BEFORE_INGEST_COMMITS, "ingest", recording[0], "--source", "new") as ingest,
    ):
        kill_all_of(catalog.postgres.daemon)
    complaint = ingest.communicate()[1]
    assert "connection to the database was lost" in complaint
    assert "Traceback" not in complaint
    succeeds(analyze)
    load(catalog, recording, "new")
    catalog("analyze", "--source", "new")
    assert events_of(catalog, "analysing") == events_of(catalog, "new") == undisturbed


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

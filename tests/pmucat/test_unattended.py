"""`up`, `status`, schedules and `down`, on the embedded services."""

import configparser
import json
import signal
import subprocess
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from catalog.db import database
from pmucat.services import background
from pmucat.services.valkey import Valkey
from pmucat.simulation import grid, plan
from tests.support import receivers
from tests.support.catalogs import load, report_views, small_grid
from tests.support.in_process import InProcess
from tests.support.runner import PATIENCE_S, PROJECT, eventually
from tests.support.servers import running
from workers.jobs import Queue

RUNS = "SELECT * FROM report.job_runs WHERE job = %s AND status = 'succeeded' ORDER BY run_id"


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    """Brought up by two commands at once, and then given data that no one asks it to analyse."""
    with InProcess(
        tmp_path_factory.mktemp("unattended") / "a home", PMUCAT_CONCURRENCY="1"
    ) as pmucat:
        starts = [pmucat.start("up") for _ in range(2)]
        assert [start.wait(PATIENCE_S) for start in starts] == [0, 0]
        load(pmucat, small_grid(600), "grid")
        eventually(lambda: pmucat.sql(RUNS, ["analyze"]), PATIENCE_S)
        yield pmucat


def status(pmucat, *options):
    done = pmucat.run("status", "--format", "json", *options)
    return done.returncode, json.loads(done.stdout)


def test_new_data_is_analysed_unasked_and_once(up):
    (run,) = up.sql(RUNS, ["analyze"])
    assert run["started_by"] == "data"
    assert run["outcome"]["events"] == len(up.sql("SELECT FROM report.events")) >= 8


def test_status_shows_one_of_each_process_the_backlog_and_the_next_runs(up):
    code, rows = status(up)
    assert code == 0
    present = [row["name"] for row in rows if row["state"] == "up"]
    assert present == ["database", "broker", "scheduler", "detect", "learn"]
    assert [row["backlog_blocks"] for row in rows if row["kind"] == "backlog"] == [0]
    assert all(row["next_run"] for row in rows if row["kind"] == "schedule")


def test_a_schedule_of_a_few_seconds_reclusters_without_a_restart(up):
    up("schedule", "set", "recluster", "--every", "2s", "--source", "grid")
    runs = eventually(lambda: up.sql(RUNS, ["recluster"])[1:])
    up("schedule", "remove", "recluster", "--source", "grid")
    assert (runs[0]["source"], runs[0]["started_by"]) == ("grid", "schedule")
    assert up.sql("SELECT FROM report.clusters")
    log = background.worker(up.postgres.home, Queue.LEARN).log.read_text()
    assert f"job=recluster source='grid' run={runs[0]['run_id']} Succeeded" in log


def test_scheduled_backups_keep_the_newest(up, tmp_path):
    up("schedule", "set", "backup", "--every", "2s", "--output", tmp_path, "--keep", 2)
    eventually(lambda: up.sql(RUNS, ["backup"])[2:])
    up("schedule", "remove", "backup")
    eventually(lambda: not up.sql("SELECT FROM report.job_runs WHERE finished IS NULL"))
    written = [run["outcome"]["output"] for run in up.sql(RUNS, ["backup"])]
    assert sorted(map(str, tmp_path.iterdir())) == sorted(set(written))[-2:]


def test_one_report_on_all_sources_is_mailed(up):
    up.sql("INSERT INTO sources VALUES (DEFAULT, 'spare', 30, 1, 0)")
    with receivers.mailbox() as mailbox:
        up("alert", "mail-server", mailbox.url)
        up("schedule", "set", "report", "--cron", "@yearly", "--email", "boss@example.org")
        up.sql("UPDATE schedules SET next_run = now() WHERE job = 'report'")
        eventually(lambda: up.sql(RUNS, ["report"])[1:] and mailbox.taken)
    up("remove", "--source", "spare", "--yes")
    assert len(up.sql("SELECT FROM report.alert_messages")) == 1
    (page,) = mailbox.taken[0].iter_attachments()
    assert "all sources" in mailbox.taken[0]["Subject"]
    assert "<html" in page.get_content()


def test_status_fails_on_a_failed_block_and_on_a_low_disk(up):
    def faults(*options):
        code, rows = status(up, *options)
        return code, [(row["kind"], row["state"]) for row in rows if not row["healthy"]]

    assert faults("--min-free", 1e9) == (1, [("disk", "low")])
    first = "start_frame = (SELECT min(start_frame) FROM blocks)"
    up.sql(f"UPDATE blocks SET revision = revision + 1, attempts = 3, error = 'Bad' WHERE {first}")
    assert faults() == (1, [("backlog", "failed")])
    up.sql(f"UPDATE blocks SET revision = revision - 1, attempts = 0, error = NULL WHERE {first}")


def test_after_retention_the_catalog_stays_and_still_learns(up):
    def views():
        with database.session(up.database_url) as db:
            return report_views(db)

    eventually(lambda: not up.sql("SELECT FROM report.job_runs WHERE finished IS NULL"))
    up("run", "refine")
    before = views()
    up("run", "retention", "--keep", "30d")
    after = views()
    assert before["samples"]
    assert not after["samples"]
    for kept in ("events", "detections", "labels", "clusters", "atoms", "rollups"):
        assert after[kept] == before[kept] != [], kept

    up("analyze", "--again")
    up("run", "recluster", "--source", "grid")
    up("run", "refine", "--source", "grid")
    again = views()
    assert len(again["events"]) == len(before["events"])
    assert again["clusters"]
    assert again["atoms"]


def test_an_event_in_a_replayed_stream_is_catalogued_and_told_of_once(up, tmp_path):
    fault = plan.Disturbance("short_circuit", 50)
    buses = grid.Grid(buses=6, channels=("vp_m", "f"))
    start = datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(minutes=2)
    day = grid.simulate(60, buses, [fault], start=start)
    day.write(file := tmp_path / "day.parquet")
    onset = day.recording.grid.time(day.onsets[0])
    query = "SELECT event_id FROM report.events WHERE abs(extract(epoch FROM onset - %s)) < 0.5"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with (
        receivers.webhook(503) as webhook,
        receivers.mailbox("451 Not now") as mailbox,
        running(up.start("replay", file, "--port", 0, "--speed", 30, **pipes)) as player,
    ):
        up("alert", "mail-server", mailbox.url)
        places = "--webhook", webhook.url, "--email", "desk@example.org"
        up("alert", "add", "severe", *places, "--min-severity", 1, "--gather", 0)
        listen = "listen", player.stdout.readline().strip(), "--source", "live"
        with running(up.start(*listen, **pipes)) as listener:
            (event,) = eventually(lambda: up.sql(query, [onset]), PATIENCE_S)
            assert "Played 1,800 frames" in player.communicate(timeout=PATIENCE_S)[1]
            listener.send_signal(signal.SIGINT)
            assert "Received 1,800 frames" in listener.communicate(timeout=PATIENCE_S)[1]
        up("label", "event", event["event_id"], "fault")
        caught_up = (
            "SELECT FROM alert_rules WHERE feed_cursor >= ALL(SELECT cursor FROM report.feed)"
        )
        eventually(lambda: up.sql(caught_up))
        eventually(lambda: not up.sql("SELECT FROM outbox WHERE status = 'waiting'"))
        up("alert", "remove", "severe")
    assert player.returncode == listener.returncode == 0
    units = up.sql("SELECT DISTINCT unit FROM report.channels WHERE source = 'live'")
    assert {row["unit"] for row in units} == {"V", "Hz", "status"}

    assert webhook.event_ids().count(event["event_id"]) == 1
    letters = "".join(letter.get_content() for letter in mailbox.taken)
    assert letters.count(f"Event {event['event_id']} in live") == 1
    assert (webhook.refusals, mailbox.refusals) == ([], [])
    logs = "".join(daemon.log.read_text() for daemon in background.every(up.postgres.home))
    assert "answered 503" in logs
    assert receivers.SECRET not in logs


def test_services_that_die_are_started_again(up):
    home = up.postgres.home
    daemons = up.postgres.daemon, Valkey(home).daemon, background.worker(home, Queue.LEARN)
    killed = [daemon.pid() for daemon in daemons]
    for pid in killed:
        psutil.Process(pid).kill()
    eventually(lambda: all(daemon.pid() not in (None, *killed) for daemon in daemons))
    eventually(lambda: status(up)[0] == 0)


def test_a_scheduler_that_dies_is_started_again_without_a_workers_limits(up):
    scheduler = background.scheduler(up.postgres.home)
    killed = psutil.Process(scheduler.pid())
    environment, priority = killed.environ(), killed.nice()
    killed.kill()
    eventually(lambda: scheduler.pid() not in (None, killed.pid))
    eventually(lambda: status(up)[0] == 0)
    again = psutil.Process(scheduler.pid())
    assert (again.environ(), again.nice()) == (environment, priority)


def test_down_stops_everything_and_status_starts_nothing(up):
    mains = [psutil.Process(daemon.pid()) for daemon in background.every(up.postgres.home)]
    processes = mains + [child for main in mains for child in main.children(recursive=True)]
    up("down")
    eventually(lambda: all(not it.is_running() or it.status() == "zombie" for it in processes))
    code, rows = status(up)
    assert (code, [row["state"] for row in rows if row["kind"] == "service"]) == (1, ["down"] * 2)
    background.restart_scheduler(up.postgres.home, up.env)  # as a worker that is late would
    assert "Nothing was running" in up("down").stderr


@pytest.mark.parametrize("told_by", ["down", "SIGTERM"])
def test_the_systemd_units_supervisor_stops_with_all_that_it_started(up, told_by):
    unit = configparser.ConfigParser(strict=False)
    unit.read(PROJECT / "systemd" / "pmucat.service")
    home = up.postgres.home
    with running(up.start(*unit["Service"]["ExecStart"].split()[1:])) as supervisor:
        eventually(lambda: all(background.worker(home, queue).pid() for queue in Queue))
        started = psutil.Process(supervisor.pid).children()
        if told_by == "down":
            up("down")
        else:
            supervisor.terminate()
        assert supervisor.wait(PATIENCE_S) == 0
    assert len(started) >= 4
    eventually(lambda: all(not it.is_running() or it.status() == "zombie" for it in started))
    assert background.every(home) == []

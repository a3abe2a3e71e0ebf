import json
import signal
from datetime import timedelta

import psutil
import pytest

from catalog.db import database
from catalog.samples import sources
from pmucat.live import stream_health
from tests.naive.c37118 import Device
from tests.pmucat.live.test_listening import ended, stored
from tests.support.in_process import InProcess
from tests.support.runner import eventually


@pytest.fixture
def outside(tmp_path, database_url):
    return InProcess(tmp_path, PMUCAT_DATABASE_URL=database_url)


def listed(pmucat, column):
    return [row[column] for row in json.loads(pmucat("stream", "list", "--format", "json").stdout)]


def test_streams_are_added_once_and_removed_by_number_url_or_source(outside):
    for port, source in ((1, "a"), (2, "a"), (2, "b"), (3, "c"), (1, "a")):
        outside("stream", "add", f"tcp://127.0.0.1:{port}", "--source", source)
    assert listed(outside, "stream_id") == [1, 2, 3, 4]
    assert set(listed(outside, "state")) == {"down"}
    assert "tcp://HOST:PORT" in outside.fails("stream", "add", "127.0.0.1", "--source", "a")
    assert "printable" in outside.fails("stream", "add", "tcp://127.0.0.1:1", "--source", " ")
    assert "udp://" in outside.fails(
        "stream", "add", "tcp://127.0.0.1:1", "--source=a", "--passive"
    )
    assert "several" in outside.fails("stream", "remove", "tcp://127.0.0.1:2")
    assert "no such stream" in outside.fails("stream", "remove", 9)
    for which in (["tcp://127.0.0.1:2/", "--source", "b"], [1], ["--source", "c"]):
        outside("stream", "remove", *which)
    assert listed(outside, "stream_id") == [2]


def test_a_stream_is_listened_to_restarted_watched_and_ended_with_its_source(
    outside, scripted, background, monkeypatch
):
    def send_until_receiving():
        def receiving():
            scripted.send(*Device().ramp(len(sent), len(sent) + 1))
            sent.append(len(sent))
            return listed(outside, "state") == ["receiving"]

        scripted.greet(Device().cfg2())
        eventually(receiving)
        eventually(lambda: stored(outside, "-grid") == sent)

    sent = []
    runner = background(outside, "stream", "run")
    outside("stream", "add", scripted.url, "--source=-grid", "--id", 7)
    send_until_receiving()
    with monkeypatch.context() as later:
        later.setattr(stream_health, "SILENT_AFTER", timedelta())
        eventually(lambda: listed(outside, "state") == ["silent"])

    (listener,) = psutil.Process(runner.pid).children()
    runner.send_signal(signal.SIGSTOP)
    listener.kill()
    eventually(lambda: listed(outside, "state") == ["down"])
    runner.send_signal(signal.SIGCONT)
    scripted.cut()
    send_until_receiving()

    with database.session(outside.database_url) as db:
        sources.remove(db, sources.named(db, "-grid"))
    eventually(lambda: not psutil.Process(runner.pid).children())
    assert (listed(outside, "state"), outside.sql("SELECT FROM report.sources")) == ([], [])
    assert "Traceback" not in ended(runner, signal.SIGTERM)

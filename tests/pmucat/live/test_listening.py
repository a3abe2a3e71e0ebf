import signal
import socket
from contextlib import closing

from catalog.db import connection, database
from catalog.samples import sources
from tests.naive.c37118 import Device
from tests.support.runner import Pmucat, eventually


def stored(pmucat, source):
    """The numbers of the `Device.ramp` frames in the catalog."""
    rows = pmucat.sql(
        "SELECT value FROM report.samples(%s, '2023-01-01', '2024-01-01') "
        "WHERE channel = 'VA magnitude' ORDER BY time",
        [source],
    )
    return [(row["value"] - 1000) / 10 for row in rows]


def ended(process, number=None):
    """Its messages, once it has ended well."""
    if number:
        process.send_signal(number)
    messages = process.communicate(timeout=300)[1]
    assert process.returncode == 0, messages
    return messages


def test_a_stream_cut_and_resumed_loses_only_the_frames_never_sent(pmucat, scripted, background):
    listener = background(pmucat, "listen", scripted.url, "--source", "cut", "--id", 7)
    scripted.greet(Device().cfg2())
    scripted.send(*Device().ramp(0, 40), Device().ramp(40, 41)[0][:9])
    scripted.cut()
    scripted.greet(Device().cfg2())
    assert "Another `pmucat listen`" in pmucat.fails(
        "listen", scripted.url, "--source", "cut", "--id", 7
    )
    scripted.send(*Device().ramp(70, 100))
    assert "Received 70 frames" in ended(listener, signal.SIGTERM)
    assert stored(pmucat, "cut") == [*range(40), *range(70, 100)]


def test_frames_outlast_an_outage_of_the_database_and_the_listeners_death(
    pmucat, database_url, scripted, background, tmp_path
):
    def allow_connections(allowed):
        name = connection.settings(database_url)["dbname"]
        with closing(connection.connect(pmucat.database_url)) as link:
            link.autocommit = True
            link.cursor().execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS {allowed}")
            link.cursor().execute(
                "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = %s",
                [name],
            )

    def send_during_outage(start, stop):
        allow_connections(False)
        frames = Device().ramp(start, stop)
        scripted.send(*frames)
        eventually(lambda: any(frames[-1] in part.read_bytes() for part in parts()))

    def parts():
        return list(tmp_path.glob("buffers/*/*.c37"))

    outside = Pmucat(tmp_path, PMUCAT_DATABASE_URL=database_url)
    command = "listen", scripted.url, "--source", "away"
    listener = background(outside, *command)
    scripted.greet(Device().cfg2())
    scripted.send(*Device().ramp(0, 10))
    eventually(lambda: stored(outside, "away") and not parts())

    send_during_outage(10, 20)
    assert any("Meanwhile the stream is kept in" in line for line in listener.stderr)
    allow_connections(True)
    eventually(lambda: len(stored(outside, "away")) == 20 and not parts())

    scripted.cut()
    scripted.greet(Device().cfg2())
    send_during_outage(20, 30)
    listener.kill()
    listener.wait()
    allow_connections(True)
    ended(background(outside, *command, "--seconds", 0))
    assert (stored(outside, "away"), parts()) == (list(range(30)), [])


def test_frames_that_the_source_cannot_hold_stop_the_listener_and_are_kept(
    pmucat, scripted, background
):
    listener = background(pmucat, "listen", scripted.url, "--source", "rate change")
    scripted.greet(Device().cfg2())
    scripted.send(*Device().ramp(0, 5), Device(rate=60).cfg2(), *Device(rate=60).ramp(60, 65))
    messages = listener.communicate(timeout=300)[1]
    assert (listener.returncode, stored(pmucat, "rate change")) == (1, list(range(5)))
    assert "A source has one rate" in messages
    pmucat("ingest", messages.partition("are kept in ")[2].strip()[:-1], "--source", "new rate")
    assert stored(pmucat, "new rate") == list(range(60, 65))


def test_a_device_that_is_not_there_is_reported(pmucat):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        message = pmucat.fails("listen", url, "--source", "nobody", "--seconds", 0.5)
    assert f"No data came from {url}: Connection refused" in message


def test_a_listener_ends_cleanly_when_its_source_is_removed(pmucat, scripted, background):
    listener = background(pmucat, "listen", scripted.url, "--source", "removed")
    scripted.greet(Device().cfg2())
    scripted.send(*Device().ramp(0, 5))
    eventually(lambda: stored(pmucat, "removed"))
    with database.session(pmucat.database_url) as db:
        sources.remove(db, sources.named(db, "removed"))
        scripted.send(*Device().ramp(5, 10))
    assert "the source 'removed' was removed" in ended(listener)
    assert not pmucat.sql("SELECT FROM report.sources WHERE source = 'removed'")

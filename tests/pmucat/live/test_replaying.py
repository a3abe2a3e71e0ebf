import re
import shutil
import socket
import subprocess
import time

import numpy as np
import pytest
from pytest import approx

from catalog.domain.errors import ServiceError
from catalog.readers.c37118.encoding import Encoder
from catalog.readers.reading import ReadOptions
from pmucat.live import frame_spool
from pmucat.live.server import Server
from tests.catalog.readers.whole import read_whole
from tests.naive.c37118 import SOC, Device, Pmu, Values, frame, ip, pcap, udp
from tests.support.requirements import require

DEVICE = Device([Pmu(phasors=("VA", "IB"), analogs=("level",), nominal=50)], rate=25)


@pytest.fixture
def recording(tmp_path):
    frames = [
        DEVICE.data(n, [Values([1000j + 10j * n, -30 + 40j], 49.5, 0.25, [n])]) for n in range(5)
    ]
    (tmp_path / "recording.c37").write_bytes(DEVICE.cfg2() + b"".join(reversed(frames)))
    return tmp_path / "recording.c37"


def conversation(player, *commands):
    """All the frames that a player sends in answer."""
    port = int(player.stdout.readline().rpartition(":")[2])
    with socket.create_connection(("127.0.0.1", port), 180) as link, link.makefile("rb") as sent:
        link.sendall(b"".join(frame(4, each.to_bytes(2), idcode=1) for each in commands))
        frames = []
        while start := sent.read(4):
            frames.append(start + sent.read(int.from_bytes(start[2:]) - 4))
    assert player.wait(180) == 0
    return frames


def test_tshark_reads_the_frames_by_either_configuration(pmucat, background, recording, tmp_path):
    tshark = require(shutil.which("tshark"), "needs tshark: install Wireshark's command line")
    player = background(pmucat, "replay", recording, "--port", 0)
    header, cfg2, cfg3, *data = conversation(player, 3, 5, 6, 2)
    capture = [header, cfg2, *data[:3], cfg3, *data[3:]]
    (tmp_path / "sent.pcap").write_bytes(pcap([ip(17, udp(each)) for each in capture]))

    command = [tshark, "-n", "-r", tmp_path / "sent.pcap", "-O", "synphasor"]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout

    assert "Malformed" not in shown
    assert re.findall(r"Checksum Status: (\w+)", shown) == ["Good"] * 8
    assert re.findall(r"configuration from frame: (\d)", shown) == list("22266")
    assert re.findall(r'"VA *",\s+([\d.]+)V . *90.000', shown) == [f"10{n}0.000" for n in range(5)]
    assert len(re.findall(r'"IB *",\s+50.000A . *126.870', shown)) == 5
    assert re.findall(r'"level *", (\d)', shown) == list("01234")
    assert re.findall(r"Fraction of second: (\d+)", shown)[-2:] == ["120", "160"]
    assert shown.count("Actual frequency value: 49.5") == 5
    assert shown.count("Nominal line frequency: 50Hz") == shown.count("25 frame(s) per second") == 2
    assert "Phase B" in shown


def test_now_moves_the_stamps_to_the_present(pmucat, background, recording, tmp_path):
    began = time.time_ns()
    player = background(pmucat, "replay", recording, "--port", 0, "--now", "--speed", 100)
    (tmp_path / "sent.c37").write_bytes(b"".join(conversation(player, 5, 2)))
    times = read_whole(tmp_path / "sent.c37").times_ns
    assert began < times[0] < time.time_ns() + 40_000_000
    assert (np.diff(times).tolist(), times[0] % 40_000_000) == ([40_000_000] * 4, 0)


def test_a_replay_over_udp_is_stored_as_it_was_recorded(pmucat, background, recording):
    player = background(pmucat, "replay", recording, "--port", 0, "--udp", "--id", 9)
    url = player.stdout.readline().strip()
    listener = background(pmucat, "listen", url, "--source", "udp", "--id", 9, "--cfg3")
    assert player.wait(180) == 0
    listener.terminate()
    assert listener.wait(180) == 0
    rows = pmucat.sql("SELECT * FROM report.samples('udp', '2023-01-01', '2024-01-01') ORDER BY 1")
    for channel, values in read_whole(recording).values.items():
        assert [row["value"] for row in rows if row["channel"] == channel.name] == approx(
            values[::-1]
        )
    assert rows[0]["time"].timestamp() == SOC


def test_a_port_in_use_is_reported(recording):
    loaded = frame_spool.load(recording, ReadOptions("unnamed"))
    encoder = Encoder(loaded.channels, loaded.rate, 1, loaded.nominal_hz)
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(ServiceError, match="--port"),
    ):
        Server(encoder, "tcp", taken.getsockname()[1])

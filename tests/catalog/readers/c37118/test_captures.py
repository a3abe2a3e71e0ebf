import random
import struct
from contextlib import suppress

import pytest

from catalog.domain.errors import InputError
from tests.catalog.readers.whole import read_whole
from tests.naive.c37118 import Device, Pmu, Values, ethernet, ip, pcap, pcapng, tcp, udp

TCP, UDP = 6, 17
FRAMES = [Device().cfg2(), *Device().ramp(0, 20)]
DATAGRAMS = [ip(UDP, udp(frame)) for frame in FRAMES]
MAGNITUDES = [1000 + 10 * n for n in range(20)]


@pytest.fixture
def read(tmp_path):
    def write_and_read(capture):
        (tmp_path / "capture").write_bytes(capture)
        return read_whole(tmp_path / "capture")

    return write_and_read


def ip6(frame):
    return struct.pack(">IHBB32x", 6 << 28, 8 + len(frame), UDP, 64) + udp(frame)


@pytest.mark.parametrize(
    "capture",
    [
        pcap(DATAGRAMS, order=">"),
        pcap([ethernet(each) for each in DATAGRAMS], 1),
        pcap([bytes(12) + b"\x81\x00\x00\x05\x08\x00" + each for each in DATAGRAMS], 1),
        pcap([b"\2\0\0\0" + each for each in DATAGRAMS], 0),
        pcap([bytes(14) + b"\x08\x00" + each for each in DATAGRAMS], 113),
        pcap([b"\x08\x00" + bytes(18) + each for each in DATAGRAMS], 276),
        pcap([ip6(frame) for frame in FRAMES]),
        pcapng([(101, each) for each in DATAGRAMS], ">"),
        pcapng([(101, DATAGRAMS[0])] + [(1, ethernet(each)) for each in DATAGRAMS[1:]]),
    ],
    ids=["raw", "ethernet", "vlan", "loopback", "any", "any v2", "ipv6", "ng", "two interfaces"],
)
def test_every_kind_of_capture_gives_the_stream(read, capture):
    assert read(capture).of("VA magnitude").tolist() == MAGNITUDES


@pytest.mark.parametrize("seed", range(10))
def test_tcp_segments_are_put_in_order_and_taken_once(read, seed):
    rng, stream, first = random.Random(seed), b"".join(FRAMES), 2**32 - 300
    cuts = [0, *sorted(rng.sample(range(1, len(stream)), 25)), len(stream)]
    spans = [(cuts[n], cuts[n + 1]) for n in range(26)] + [(cuts[n], cuts[n + 2]) for n in (3, 9)]
    rng.shuffle(spans)
    segments = [tcp(b"", first - 1, 0x12), *(tcp(stream[a:b], first + a) for a, b in spans)]
    whole = read(pcap([ethernet(ip(TCP, each)) for each in segments], 1))
    assert (whole.of("VA magnitude").tolist(), whole.notes) == (MAGNITUDES, "")


def test_a_segment_that_was_not_captured_costs_only_its_frames(read):
    starts = [sum(map(len, FRAMES[:n])) for n in range(len(FRAMES))]
    packets = [ip(TCP, tcp(frame, start)) for frame, start in zip(FRAMES, starts, strict=True)]
    whole = read(pcap(packets[:5] + packets[6:]))
    assert whole.of("VA magnitude").tolist() == MAGNITUDES[:4] + MAGNITUDES[5:]


def test_commands_over_tcp_go_with_data_over_udp(read):
    other_traffic = ip(TCP, tcp(b"GET / HTTP/1.1", 0), sender=8)
    whole = read(pcap([DATAGRAMS[1], ip(TCP, tcp(FRAMES[0], 0)), other_traffic, *DATAGRAMS[2:]]))
    assert (whole.of("VA magnitude").tolist(), whole.notes) == (MAGNITUDES, "")


def test_a_configuration_in_ip_fragments_is_joined(read):
    datagram = udp(FRAMES[0])
    pieces = [ip(UDP, datagram[48:], fragment=48 // 8), ip(UDP, datagram[:48], fragment=0x2000)]
    assert read(pcap(pieces + DATAGRAMS[1:])).of("VA magnitude").tolist() == MAGNITUDES


def test_two_devices_with_factory_settings_stay_apart(read):
    other = Device([Pmu(format=1)])
    theirs = [ip(UDP, udp(frame), sender=2) for frame in (other.cfg2(), *other.ramp(0, 20))]
    whole = read(pcap([each for pair in zip(DATAGRAMS, theirs, strict=True) for each in pair]))
    assert whole.pmus == ["North (192.0.2.1)", "North (192.0.2.2)"]
    assert all(whole.of("VA magnitude", pmu).tolist() == MAGNITUDES for pmu in whole.pmus)


def test_a_capture_that_was_cut_short_gives_its_whole_frames_and_says_so(read):
    whole = read(pcap(DATAGRAMS)[:-9])
    assert whole.of("VA magnitude").tolist() == MAGNITUDES[:-1]
    assert "incomplete" in whole.notes


def test_a_packet_of_impossible_length_is_refused(read):
    with pytest.raises(InputError, match="damaged near byte"):
        read(pcap(DATAGRAMS[:3]) + b"\xff" * 16 + bytes(100))


def test_an_unknown_link_is_named(read):
    with pytest.raises(InputError, match="type 127"):
        read(pcap(DATAGRAMS, 127))


@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_capture_gives_true_values_or_a_message(read, seed):
    rng, read_some = random.Random(seed), 0
    packets = [*DATAGRAMS, *map(ip6, FRAMES[:3]), ip(TCP, tcp(FRAMES[0], 0))]
    for _ in range(60):
        capture = bytearray(pcap(packets) if seed % 2 else pcapng([(101, p) for p in packets]))
        for _ in range(rng.randrange(1, 12)):
            capture[rng.randrange(4, len(capture))] = rng.choice([0, 0x20, 44, rng.randrange(256)])
        with suppress(InputError):
            whole = read(capture[: rng.choice([len(capture), rng.randrange(4, len(capture))])])
            for channel, values in whole.values.items():
                assert channel.name != "VA magnitude" or set(values) <= set(MAGNITUDES)
            read_some += 1
    assert read_some


@pytest.mark.parametrize("ports", [[(4712, 5000), (4713, 5000)], [(4000, 4712), (4000, 4713)]])
def test_streams_of_one_host_differ_by_port_if_their_values_do(read, ports):
    def capture(second):
        flows = zip((FRAMES, second), ports, strict=True)
        return pcap([ip(UDP, udp(frame, own)) for frames, own in flows for frame in frames])

    other = [FRAMES[0], *(Device().data(n, [Values([66.0])]) for n in range(20))]
    assert read(capture(other)).pmus == ["North (port 4712)", "North (port 4713)"]
    assert (
        read(capture(FRAMES)).pmus
        == read(capture([FRAMES[0], *Device().ramp(20, 40)])).pmus
        == ["North"]
    )

import cmath
import random
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx

from catalog import readers
from catalog.domain.errors import InputError
from catalog.domain.recording import to_datetime
from catalog.domain.vocabulary import STATUS_UNIT, Quantity
from catalog.readers.c37118 import files, scan
from catalog.readers.c37118.frames import Splitter
from catalog.readers.reading import ReadOptions
from tests.catalog.readers.whole import read_whole, whole_of
from tests.naive.c37118 import SOC, VOLTS_A_COUNT, Device, Pmu, Values, frame


@pytest.fixture
def read(tmp_path):
    def write_and_read(*frames, **options):
        (tmp_path / "stream.c37").write_bytes(b"".join(frames))
        return read_whole(tmp_path / "stream.c37", **options)

    return write_and_read


def numbers(whole, pmu=None):
    """Of the frames that `Device.ramp` made."""
    return ((whole.of("VA magnitude", pmu) - 1000) / 10).tolist()


@pytest.mark.parametrize(
    ("name", "raw", "count", "first", "magnitude", "angle"),
    [
        ("1PMU_TCP", "from241", 252, "16:05:30.120", 100044.349, -89.929),
        ("1PMU_UDP", "from60", 356, "16:18:11.580", 100.078, -89.802),
        ("4in1PMU_TCP", "from60", 1342, "16:10:02.140", 100.062, -89.973),
    ],
)
def test_wiresharks_captures_decode(data, name, raw, count, first, magnitude, angle):
    stream = read_whole(data / "c37118/captures" / f"{name}.{raw}.c37")
    capture = read_whole(data / "c37118/captures" / f"C37.118_{name}.pcap")
    for whole in (stream, capture):
        assert (whole.rate, len(whole.times_ns)) == (50, count)
        assert whole.notes.startswith("Stored as `other`") if "4in1" in name else not whole.notes
        assert to_datetime(whole.times_ns[0]) == datetime.fromisoformat(f"2008-08-01T{first}Z")
        assert np.abs((whole.times_ns + 10**7) % (2 * 10**7) - 10**7).max() < 2000
        _, magnitudes, angles, *_ = whole.values.values()
        assert (magnitudes[0], angles[0]) == approx((magnitude, angle), abs=0.004)
    np.testing.assert_equal(stream.values, capture.values)


def test_a_data_frame_finds_its_configuration_in_the_file_beside_it(data):
    whole = read_whole(data / "c37118/frames/data.bin")
    first = [whole.of(name)[0] for name in ("VA magnitude", "VA angle", "I1 magnitude", "FREQ")]
    assert first == approx([133987.376, 0, 499.874, 62.5], rel=1e-6)
    assert whole.times_ns.tolist() == [1149580800_016817000]
    assert "cfg2.bin" in whole.notes
    assert len(read_whole(data / "c37118/frames/data_2pmu.bin").pmus) == 2
    assert not list(readers.read(data / "c37118/frames/cfg2.bin", ReadOptions("unnamed")))


@pytest.mark.parametrize("seed", range(32))
def test_every_format_reads_back(read, seed):
    rng = random.Random(seed)
    pmus = [
        Pmu(f"P{n}", form, ("VA", "IB"), ("level",), rng.randrange(3), rng.choice([50, 60]), n + 1)
        for n, form in enumerate([seed % 16, rng.randrange(16), rng.randrange(16)])
    ]
    device = Device(pmus, rng.choice([1, 25, 60, 240]), rng.choice([10**6, 2**24 - 1]))

    def measure(pmu):
        phasors = [cmath.rect(rng.uniform(2e4, 8e4), rng.uniform(-3.1, 3.1)) for _ in "VI"]
        hertz, analog = pmu.nominal + rng.uniform(-2, 2), rng.randrange(-999, 999)
        words = [rng.randrange(2**16) for _ in range(pmu.words)]
        return Values(phasors, hertz, rng.uniform(-9, 9), [analog], words, rng.randrange(2**16))

    sent = [[measure(pmu) for pmu in pmus] for _ in range(5)]
    configuration = [device.cfg2()] if seed < 16 else device.cfg3(rng.randrange(40, 900))
    whole = read(*configuration, *(device.data(n, values) for n, values in enumerate(sent)))

    assert whole.times_ns - SOC * 10**9 == approx(np.arange(5) * 1e9 / device.rate, abs=600)
    for pmu, own in zip(pmus, zip(*sent, strict=True), strict=True):
        for n, name in enumerate(pmu.phasors):
            phasors = np.array([each.phasors[n] for each in own])
            assert whole.of(f"{name} magnitude", pmu.name) == approx(
                abs(phasors), abs=VOLTS_A_COUNT
            )
            assert whole.of(f"{name} angle", pmu.name) == approx(np.angle(phasors, True), abs=0.01)
        assert whole.of("FREQ", pmu.name) == approx([each.hertz for each in own], abs=6e-4)
        assert whole.of("DFREQ", pmu.name) == approx([each.rocof for each in own], abs=6e-3)
        assert whole.of("level", pmu.name).tolist() == [each.analogs[0] for each in own]
        assert whole.of("STAT", pmu.name).tolist() == [each.stat for each in own]
        for word in range(pmu.words):
            found = whole.of(f"DIGITAL {word + 1}", pmu.name)
            assert found.tolist() == [each.digitals[word] for each in own]
        assert whole.channel("IB angle", pmu.name).quantity == Quantity.CURRENT_ANGLE
        assert whole.channel("STAT", pmu.name).unit == STATUS_UNIT


@pytest.mark.parametrize("form", [0, 1, 10, 11])
def test_absent_data_is_missing(read, form):
    device = Device([Pmu(format=form)])
    whole = read(device.cfg2(), device.data(0, [Values([None], None)]))
    assert np.isnan([whole.of(name) for name in ("VA magnitude", "VA angle", "FREQ")]).all()


def test_an_integer_magnitude_is_unsigned_and_is_never_a_marker(read):
    device = Device([Pmu(format=1, scale=1)])
    whole = read(device.cfg2(), *(device.data(n, [Values([32768 + n])]) for n in range(2)))
    assert whole.of("VA magnitude").tolist() == [32768, 32769]


def test_cfg3_gives_long_names_the_phase_and_an_angle_offset(read):
    name = "Überlandwerk, the northern busbar"
    device = Device([Pmu(name, 1, ("Bus",), angle_offset=-0.5, component=2)])
    whole = read(*device.cfg3(), device.data(0, [Values([cmath.rect(5000, 3)])]))
    assert (whole.pmus, whole.channel("Bus angle").phase) == ([name], "negative")
    assert whole.of("Bus angle") == approx([np.degrees(3.5) - 360])


def test_a_cfg3_that_lost_a_fragment_is_not_believed(read):
    fragments = Device().cfg3(20)
    with pytest.raises(InputError, match="no configuration frame"):
        read(*fragments[:1], *fragments[2:], *Device().ramp(0, 3))


@pytest.mark.parametrize(
    ("names", "phases"),
    [
        (("V1", "V2", "V0"), ["positive", "negative", "zero"]),
        (("V1", "V2", "V3"), ["A", "B", "C"]),
        (("VR", "VY", "VB"), ["A", "B", "C"]),
        (("V1LPM", "VBLPM", "Line 4 IC"), ["positive", "B", "C"]),
        (("", "VA", "VA"), [None, "A", "A"]),
    ],
)
def test_a_phasors_name_gives_its_phase(read, names, phases):
    device = Device([Pmu(phasors=names)])
    whole = read(device.cfg2(), *device.ramp(0, 1))
    assert [each.phase for each in whole.values if "magnitude" in each.quantity] == phases


def test_a_negative_rate_is_seconds_a_frame(read):
    device = Device(rate=-5)
    assert read(device.cfg2(), *device.ramp(0, 3)).rate == Fraction(1, 5)


def test_a_change_of_configuration_is_followed(read):
    first, rescaled = Device([Pmu(format=1)]), Device([Pmu(format=1, scale=10)])
    wider = Device([Pmu(phasors=("VA", "VB"))])
    frames = [*first.ramp(0, 2), first.cfg2(), *first.ramp(2, 4), wider.cfg2(kind=2)]
    frames += [rescaled.cfg2(), *rescaled.ramp(4, 6), *wider.ramp(6, 7), wider.cfg2()]
    whole = read(*frames, *wider.ramp(7, 9))
    assert numbers(whole) == list(range(9))
    assert len(whole.of("VB angle")) == 3


def test_stations_without_a_name_or_with_one_name_stay_apart(read):
    device = Device([Pmu("", idcode=1), Pmu("Twin", idcode=2), Pmu("Twin", idcode=3)])
    assert read(device.cfg2(), *device.ramp(0, 1)).pmus == ["unnamed", "Twin (2)", "Twin (3)"]


def test_streams_at_two_rates_are_chosen_between(read):
    slow, fast = Device([Pmu("Slow")], 10, idcode=1), Device([Pmu("Fast")], 60, idcode=2)
    frames = [slow.cfg2(), fast.cfg2(), *slow.ramp(0, 2), *fast.ramp(0, 2)]
    with pytest.raises(InputError, match=r"10 and 60 .* --rate"):
        read(*frames)
    assert read(*frames, rate=Fraction(60)).pmus == ["Fast"]


def test_two_different_configurations_beside_a_data_file_are_not_guessed_between(read, tmp_path):
    (tmp_path / "a.bin").write_bytes(Device([Pmu("A")]).cfg2())
    (tmp_path / "b.bin").write_bytes(Device([Pmu("B")]).cfg2())
    with pytest.raises(InputError, match=r"a\.bin and b\.bin"):
        read(*Device().ramp(0, 3))


@pytest.mark.parametrize("seed", range(20))
def test_damage_costs_only_the_frames_that_it_touches(read, seed, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(scan, "_BYTES_AT_ONCE", rng.randrange(1, 300))
    frames = Device().ramp(0, 40)
    spoilt = rng.sample(range(40), 6)
    for n in spoilt:
        at = rng.randrange(len(frames[n]) - 2)
        flipped = (
            frames[n][:at] + bytes([frames[n][at] ^ 1 << rng.randrange(8)]) + frames[n][at + 1 :]
        )
        frames[n] = rng.choice([flipped, frames[n][: at + 1], b"\xaa\x01" + rng.randbytes(99)])
    whole = read(Device().cfg2(), *frames)
    assert numbers(whole) == [n for n in range(40) if n not in spoilt]
    assert f"Skipped {sum(len(frames[n]) for n in spoilt)} bytes" in whole.notes


def test_a_false_start_does_not_hold_up_a_live_stream():
    frames, splitter = Device().ramp(0, 3), Splitter()
    assert splitter.feed(frames[0] + b"\xaa\x01\xff\xff" + frames[1]) == frames[:2]
    assert [found for byte in frames[2] for found in splitter.feed(bytes([byte]))] == frames[2:]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no C37.118 data"),
        (random.Random(0).randbytes(100_000), "no C37.118 data"),
        (b"\xaa\x01\xff\xff" * 500_000, "false frame starts"),
        (Device(time_base=0).cfg2() + Device().ramp(0, 1)[0], "TIME_BASE of 0"),
    ],
    ids=["empty", "noise", "false starts", "no time base"],
)
def test_what_is_no_stream_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_top_of_the_second_is_a_valid_time(read):
    whole = read(Device().cfg2(), *Device().ramp(30, 31))
    assert to_datetime(whole.times_ns[0]) == datetime.fromtimestamp(SOC + 1, UTC)


@pytest.mark.parametrize("name", ["a.pdat", "a.PmuCapture", "a.dat", "no ending"])
def test_a_stream_is_known_by_its_content_though_it_starts_within_a_frame(tmp_path, name):
    frames = Device().ramp(0, 9)
    (tmp_path / name).write_bytes(frames[0][11:] + Device().cfg2() + b"".join(frames[1:]))
    (path,) = readers.listing([tmp_path]).files
    assert numbers(read_whole(path)) == list(range(1, 9))


@pytest.mark.parametrize(
    ("declared", "given", "stored"),
    [(30, None, 60), (120, None, 120), (120, 60, 60), (0, 60, 60), (60, 30, 60)],
)
def test_the_stamps_and_the_user_correct_a_configurations_rate(read, declared, given, stored):
    whole = read(Device(rate=declared).cfg2(), *Device(rate=60).ramp(0, 20), rate=given)
    assert whole.rate == stored
    assert whole.notes or not declared


def test_names_in_another_script_need_their_code_page(read):
    body = Device([Pmu("XXXXX")]).cfg2()[14:-2].replace(b"XXXXX", "Южная".encode("cp1251"))
    frames = frame(3, body), *Device().ramp(0, 2)
    assert read(*frames, encoding="cp1251").pmus == ["Южная"]
    with pytest.raises(InputError, match="--encoding"):
        read(*frames)


def test_a_listeners_few_frames_are_taken_as_configured_with_frequency_made_absolute(tmp_path):
    body = Device([Pmu("XXXXX")]).cfg2()[14:-2].replace(b"XXXXX", "Южная".encode("cp1251"))
    sent = [0.012, -0.02, 59.9] * 3
    frames = (Device(rate=60).data(n, [Values([7.0], hertz)]) for n, hertz in enumerate(sent))
    (tmp_path / "part").write_bytes(frame(3, body) + b"".join(frames))
    whole = whole_of(*files.read_live(tmp_path / "part", ReadOptions("p")))
    assert whole.rate == 30
    assert whole.of("FREQ") == approx([60.012, 59.98, 59.9] * 3)

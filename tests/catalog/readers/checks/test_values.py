"""Where names and values disagree, the reading that fits is taken, in every format."""

import numpy as np
import pytest
from pytest import approx

from tests.catalog.readers.tables.clean import iso, moments, write
from tests.catalog.readers.whole import read_whole
from tests.naive.c37118 import Device, Pmu, Values
from tests.naive.comtrade import Analog, Record

FRAMES = np.arange(90)
WANDER = np.sin(FRAMES / 9)
VOLTS = 7200 + WANDER
TURNING = (150 + 2.0 * FRAMES + 180) % 360 - 180


@pytest.fixture
def table(tmp_path):
    def read(columns, **options):
        cells = np.array(list(columns.values())).T.round(6)
        rows = [[iso(when), *row] for when, row in zip(moments(), cells, strict=False)]
        return read_whole(write(tmp_path, [["time", *columns], *rows]), **options)

    return read


@pytest.fixture
def record(tmp_path):
    def read(*analogs, **options):
        path = Record(list(analogs), rates=[(30, len(FRAMES))]).write(tmp_path / "r.cfg")
        return read_whole(path, **options)

    return read


def quantities(whole):
    return [channel.quantity for channel in whole.values]


def test_columns_that_have_changed_places_are_put_back(table):
    whole = table({"V1 magnitude": TURNING, "V1 angle": VOLTS})
    assert quantities(whole) == ["voltage_angle", "voltage_magnitude"]
    assert "from the values" in whole.notes


def test_a_magnitude_that_wraps_is_an_angle(table):
    assert quantities(table({"V": VOLTS, "U": TURNING})) == ["voltage_magnitude", "voltage_angle"]


def test_an_angle_that_is_not_wrapped_stays_an_angle(table):
    whole = table(
        {"vm": 1 + WANDER / 100, "va": 231_000 + 0.1 * FRAMES, "im": VOLTS / 900, "ia": VOLTS}
    )
    assert quantities(whole)[1::2] == ["voltage_angle", "current_angle"]


def test_a_map_is_believed_over_the_values(table, tmp_path):
    mapped = write(tmp_path, "column,quantity\nU,voltage_magnitude\n", "map.csv")
    whole = table({"V": VOLTS, "U": TURNING}, map_file=mapped)
    assert quantities(whole) == ["voltage_magnitude"] * 2


def test_a_negative_magnitude_is_pointed_out(table, record):
    assert "negative" in table({"Current [A]": -VOLTS}).notes
    assert "negative" in record(Analog("I1", "Pm", "A", -VOLTS)).notes


def test_a_magnitude_and_its_angle_are_of_one_pmu(table):
    whole = table({"NORTH-M1 [V]": VOLTS, "NORTH-A1 Voltage Angle": TURNING})
    assert whole.pmus == ["NORTH"]
    assert len(table({"Bus1 [V]": VOLTS, "Bus2 Voltage Angle": TURNING}).pmus) == 2


def test_three_phasors_a_third_of_a_turn_apart_are_three_phases(record):
    analogs = [
        Analog(f"ch{n}", f"A{part}", unit, values)
        for n in range(3)
        for part, unit, values in (("m", "V", VOLTS), ("a", "deg", TURNING - 120 * n))
    ]
    assert [channel.phase for channel in record(*analogs).values] == list("AABBCC")


@pytest.mark.parametrize(
    ("unit", "factor"), [("deg", np.pi / 180), ("rad", 1), ("", np.pi / 180), ("", 1)]
)
def test_an_angle_is_stored_in_degrees_whatever_its_unit_says(table, record, unit, factor):
    columns = {"V1 magnitude": VOLTS, f"V1 angle [{unit}]": TURNING * factor}
    analogs = Analog("V1", "Pm", "V", VOLTS), Analog("V1", "Pa", unit, TURNING * factor)
    for whole in (table(columns), record(*analogs)):
        assert whole.of("V1 angle") == approx(TURNING, abs=1e-3)


def test_small_angles_in_degrees_are_left_alone(table):
    assert table({"vm": VOLTS, "v angle [deg]": 3 * WANDER}).of("v angle") == approx(
        3 * WANDER, abs=1e-5
    )


@pytest.mark.parametrize("unit", [1, 1000])
def test_a_stream_that_sends_a_deviation_gives_the_frequency(tmp_path, unit):
    device, hertz = Device([Pmu(nominal=50)]), 0.012 + 0.02 * WANDER
    frames = [device.data(n, [Values([7200], hertz[n] * unit)]) for n in FRAMES.tolist()]
    whole = read_whole(write(tmp_path, device.cfg2() + b"".join(frames), "s.c37"))
    assert whole.of("FREQ") == approx(50 + hertz, abs=1e-5)
    assert "deviation" in whole.notes


@pytest.mark.parametrize("middle", [20, 50, 60, 110])
def test_millihertz_are_told_from_hertz_by_how_far_they_wander(table, middle):
    milli = middle + 0.9 * middle * np.linspace(-1, 1, len(FRAMES))
    assert table({"f": milli}, nominal_hz=50).of("f") == approx(50 + milli / 1000)


def test_a_collapse_and_a_dead_lines_noise_stay_in_hertz(table):
    collapse = np.minimum(50, 75 - 0.8 * FRAMES)
    assert table({"f": collapse}).of("f") == approx(collapse)
    noise = np.random.default_rng(0).uniform(1, 39, len(FRAMES))
    whole = table({"A.f": 60 + WANDER / 100, "B.f": noise})
    assert whole.of("f", "B") == approx(noise, abs=1e-5)
    assert "far from 50 and 60 Hz" in whole.notes


def test_a_change_of_frequency_beside_the_frequency_is_what_its_values_show(table):
    hertz = 60.01 + WANDER / 50
    slope = np.diff(hertz, prepend=hertz[0]) * 30
    for delta, quantity in ((hertz - 60, "frequency"), (slope, "rocof"), (np.cos(FRAMES), "other")):
        assert (
            table({"Freq": hertz, "Delta_Freq": delta}).channel("Delta_Freq").quantity == quantity
        )


def test_every_format_names_its_other_channels_but_not_its_digital_ones(tmp_path):
    analogs = [Analog("V1", "Pm", "V", VOLTS), Analog("oil", "", "K", VOLTS)]
    record = Record(analogs, [("trip", "", FRAMES % 2)], rates=[(30, len(FRAMES))])
    assert "not analysed: 'oil'." in read_whole(record.write(tmp_path / "r.cfg")).notes


def test_a_lone_transmission_phasor_is_said_to_be_taken_as_positive_sequence(table):
    assert "positive sequence" in table({"VM [kV]": VOLTS / 30, "IM": VOLTS / 20}).notes
    assert "positive sequence" not in table({"VM": VOLTS / 30, "IM": VOLTS / 20}).notes
    assert "positive sequence" not in table({"va_m [kV]": VOLTS / 30}).notes


def test_volts_under_the_heading_of_kilovolts_are_volts(table):
    whole = table({"va_m [kV]": VOLTS, "vb_m [kV]": VOLTS / 1000})
    assert whole.of("va_m") == approx(VOLTS)
    assert "too large for kilovolts" in whole.notes

"""Stray stamps, unset clocks, leap seconds and repeated stamps, in tables and in streams."""

from datetime import UTC, datetime

import pytest

from tests.catalog.readers.tables.clean import HEADER, START_NS, placed, refusal, rows, write
from tests.catalog.readers.whole import read_whole
from tests.naive.c37118 import SOC, Device, Pmu, Values, frame
from tests.naive.comtrade import Analog, Record

NEW_YEAR = int(datetime(2017, 1, 1, tzinfo=UTC).timestamp())


def second(soc, volts=1000, flags=0, count=30):
    body = Pmu().data(Values([volts]))
    return b"".join(frame(0, body, 7, soc, flags << 24 | n * 10**6 // 30) for n in range(count))


def stream(tmp_path, *seconds, **options):
    return read_whole(write(tmp_path, Device().cfg2() + b"".join(seconds), "s.c37"), **options)


@pytest.mark.parametrize("soc", [0, 946_684_900, SOC - 63 * 86_400, 2**32 - 1])
def test_frames_far_from_the_others_are_left_out(tmp_path, soc):
    whole = stream(tmp_path, second(soc, count=2), second(SOC), second(SOC + 1))
    assert (len(whole.times_ns), whole.times_ns.min()) == (60, SOC * 10**9)
    assert "far from all others" in whole.notes


def test_a_clock_that_was_never_set_is_pointed_out_and_takes_the_given_start(tmp_path):
    record = Record(
        [Analog("V1", "Pm", "V", [7.0] * 9)], rates=[(30, 9)], start="01/01/1970,00:00:00.0"
    )
    path = record.write(tmp_path / "r.cfg")
    assert "never set" in read_whole(path).notes
    assert read_whole(path, start="2024-03-15T13:00:00Z").times_ns[0] == START_NS


@pytest.mark.parametrize(
    ("soc", "flags"), [(NEW_YEAR, 0x10), (NEW_YEAR - 1, 0x20), (NEW_YEAR - 1, 0x30)]
)
def test_a_flagged_leap_second_is_left_out(tmp_path, soc, flags):
    before, after = second(NEW_YEAR - 1, flags=0x10), second(NEW_YEAR, flags=0x20)
    whole = stream(tmp_path, before, second(soc, 2000, flags), after)
    assert whole.of("VA magnitude").tolist() == [1000] * 60
    assert "leap second" in whole.notes


def test_a_failed_clock_is_pointed_out(tmp_path):
    assert "30 frames say that their clock" in stream(tmp_path, second(SOC, flags=0xF)).notes


@pytest.mark.parametrize("repeated", [1, 30])
def test_of_a_few_rows_with_one_stamp_the_later_is_kept(tmp_path, repeated):
    body = rows()
    again = [[row[0], 7000, *row[2:]] for row in body[60 : 60 + repeated]]
    whole = read_whole(
        write(tmp_path, [HEADER, *body[: 60 + repeated], *again, *body[60 + repeated :]])
    )
    volts = placed(whole)[whole.channel("va_m")]
    assert [frame for frame in sorted(volts) if volts[frame] == 7000] == list(
        range(60, 60 + repeated)
    )
    assert f"{repeated} of {150 + repeated} rows repeat" in whole.notes


def test_two_devices_in_one_table_are_refused(tmp_path):
    other = [[row[0], 7000, *row[2:]] for row in rows()]
    assert "role pmu" in refusal(write(tmp_path, [HEADER, *rows(), *other]))


@pytest.mark.parametrize(
    ("row", "stamp"), [(0, 3 * 10**9), (20, 0), (20, 3 * 10**9), (39, 5), (9, 2**32 - 1)]
)
def test_a_comtrade_row_with_a_stray_stamp_is_left_out(tmp_path, row, stamp):
    stamps = [stamp if n == row else n * 20_000 for n in range(40)]
    whole = read_whole(
        Record([Analog("V1", "Pm", "V", range(40), 1)], stamps=stamps).write(tmp_path / "r.cfg")
    )
    frames = (whole.times_ns % 10**9 // 20_000_000).tolist()
    assert frames == whole.of("V1").tolist() == [n for n in range(40) if n != row]
    assert "Left out 1 samples" in whole.notes

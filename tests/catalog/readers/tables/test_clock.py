from datetime import UTC, datetime, timedelta, timezone
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from catalog.domain.recording import to_ns
from tests.catalog.readers.tables.clean import (
    FRAMES,
    HEADER,
    START,
    START_NS,
    assert_clean,
    iso,
    moments,
    refusal,
    rows,
    text,
    write,
)
from tests.catalog.readers.whole import read_whole

BERLIN, NEW_YORK = ZoneInfo("Europe/Berlin"), ZoneInfo("America/New_York")
ANCHOR = {"start": "2024-03-15T13:00:00Z"}


def spelled(pattern, zone=UTC):
    return lambda moment: moment.astimezone(zone).strftime(pattern)


def soc(moment):
    return to_ns(moment) // 10**9


def elapsed(moment):
    return (moment - START).total_seconds()


def days(moment):
    return to_ns(moment) / 86400e9


def table(names, stamp, when=None):
    return [[*names.split(","), *HEADER[1:]], *rows(stamp, when=when)]


FORMS = {
    "no zone": ("time", spelled("%Y-%m-%d %H:%M:%S.%f")),
    "zeros left off": ("time", lambda m: m.isoformat()),
    "an offset": ("time", lambda m: m.astimezone(timezone(timedelta(hours=5.5))).isoformat()),
    "an abbreviation": ("time", spelled("%Y-%m-%d %H:%M:%S.%f %Z", NEW_YORK)),
    "a zone in the heading": ("Time (UTC+1)", spelled("%Y-%m-%d %H:%M:%S.%f", BERLIN)),
    "a named zone": (
        "time",
        spelled("%Y/%m/%d %H:%M:%S.%f", BERLIN),
        {"timezone": "europe/berlin"},
    ),
    "day first": ("time", spelled("%d/%m/%Y %H:%M:%S.%f")),
    "month first": ("time", spelled("%m/%d/%y %I:%M:%S.%f %p")),
    "dots": ("Zeit", lambda m: m.strftime('"%d.%m.%Y %H:%M:%S,%f"')),
    "a month's name": ("time", spelled("%d-%b-%Y %H:%M:%S.%f")),
    "the year last": ("time", spelled("%a %b %d %H:%M:%S.%f %Y")),
    "milliseconds after a colon": ("time", lambda m: m.strftime("%F %H:%M:%S:%f")[:-3]),
    "compact": ("time", spelled("%Y%m%dT%H%M%S.%fZ")),
    "digits only": ("time", spelled("%Y%m%d%H%M%S.%f")),
    "date and time": ("Date,Time", lambda m: [f"{m:%d.%m.%Y}", f"{m:%H:%M:%S.%f}"]),
    "time and date": ("Time,Date", lambda m: [f"{m:%H:%M:%S.%f}", f"{m:%Y%m%d}"]),
    "six columns": (
        "year,month,day,hour,minute,second",
        lambda m: [m.year, m.month, m.day, m.hour, m.minute, f"{m:%S.%f}"],
    ),
    "a column of milliseconds": ("time,ms", lambda m: [f"{m:%F %T}", m.microsecond // 1000]),
    "epoch seconds": ("timestamp", lambda m: f"{soc(m)}.{m:%f}"),
    "epoch with an exponent": ("t", lambda m: f"{to_ns(m) / 1e9:.16e}"),
    "epoch milliseconds": ("ts", lambda m: to_ns(m) // 10**6),
    "epoch microseconds": ("x", lambda m: to_ns(m) // 10**3),
    "epoch nanoseconds": ("", to_ns),
    "ticks": ("Timestamp", lambda m: to_ns(m) // 100 + 621355968000000000),
    "labview": ("time", lambda m: f"{soc(m) + 2082844800}.{m:%f}"),
    "spreadsheet days": ("time", lambda m: f"{days(m) + 25569:.10f}"),
    "matlab days": ("time", lambda m: f"{days(m) + 719529:.10f}"),
    "fracsec in microseconds": ("SOC,FRACSEC", lambda m: [soc(m), m.microsecond]),
    "fracsec in seconds": ("soc,frac_sec", lambda m: [soc(m), m.microsecond / 1e6]),
    "fracsec of 24 bits with flags": (
        "SOC,FRACSEC",
        lambda m: [soc(m), 0x0F000000 + round(m.microsecond * 16.777215)],
    ),
    "fracsec with its base": (
        "SOC,FRACSEC,TIME_BASE",
        lambda m: [soc(m), round(m.microsecond * 0.72), 720000],
    ),
    "frames of the second": ("SOC,ConvNum", lambda m: [soc(m), 1 + round(m.microsecond * 3e-5)]),
    "the finer of two": ("local,utc", lambda m: [f"{m.astimezone(BERLIN):%F %T}", iso(m)]),
    "absolute beside relative": ("t,stamp", lambda m: [elapsed(m) + 9, iso(m)]),
    "relative beside a trigger time": ("t,trigger", lambda m: [elapsed(m), iso(START)], ANCHOR),
    "milliseconds of uptime": (
        "time_ms",
        lambda m: 432_000_000 + round(elapsed(m) * 1e3),
        {"start": "2024-03-10T13:00:00Z"},
    ),
    "relative": ("t", lambda m: f"{elapsed(m):.3f}", ANCHOR),
    "relative from a local start": (
        "Time (s)",
        lambda m: f"{elapsed(m):.4f}",
        {"start": "2024-03-15 14:00", "timezone": "+01:00"},
    ),
    "relative, before the start": (
        "t",
        lambda m: f"{elapsed(m) - 2:.4f}",
        {"start": "2024-03-15T13:00:02Z"},
    ),
    "relative milliseconds": ("time_ms", lambda m: round(elapsed(m) * 1e3), ANCHOR),
    "relative nanoseconds": ("time [ns]", lambda m: round(elapsed(m) * 1e9), ANCHOR),
    "a unit that the rate shows": (
        "time",
        lambda m: round(elapsed(m) * 1e3),
        {**ANCHOR, "rate": Fraction(30)},
    ),
    "an unnamed index of seconds": ("", lambda m: f"{elapsed(m):.4f}", ANCHOR),
    "frame numbers": ("n", lambda m: round(elapsed(m) * 30), {**ANCHOR, "rate": Fraction(30)}),
    "times of day": ("time", spelled("%H:%M:%S.%f"), {"start": "2024-03-15"}),
    "elapsed hours": ("time", lambda m: f"00:00:{elapsed(m):07.4f}", ANCHOR),
    "minutes only": ("time", spelled("%M:%S.%f"), ANCHOR),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_time_gives_the_clean_samples(tmp_path, form):
    names, stamp, *options = FORMS[form]
    whole = assert_clean(write(tmp_path, table(names, stamp)), **dict(*options))
    assert len(whole.values) == 3
    assert np.abs(whole.times_ns - [to_ns(moment) for moment in moments()]).max() <= 10**6


@pytest.mark.parametrize("spell", [str, lambda ns: f"{ns // 10**9}.{ns % 10**9:09}"])
def test_epoch_times_keep_their_last_nanosecond(tmp_path, spell):
    exact = [START_NS + frame * 8_333_333 + 1 for frame in range(50)]
    path = write(tmp_path, [["time", "f"], *([spell(ns), 60] for ns in exact)])
    assert read_whole(path).times_ns.tolist() == exact


def test_a_table_without_times_needs_a_rate_and_a_start(tmp_path):
    path = write(tmp_path, [HEADER[1:], *rows(lambda moment: [])])
    assert "--rate" in refusal(path)
    assert "--start" in refusal(path, rate=Fraction(30))
    assert_clean(path, rate=Fraction(30), **ANCHOR)


def test_a_missing_first_value_still_counts_as_a_frame(tmp_path):
    path = write(tmp_path, "f\nNaN\n60.01\n60.02\n")
    whole = read_whole(path, rate=Fraction(10), **ANCHOR)
    assert (whole.times_ns[np.isfinite(whole.of("f"))] - START_NS).tolist() == [10**8, 2 * 10**8]


@pytest.mark.parametrize("form", ["relative", "times of day"])
def test_times_without_a_date_need_a_start(tmp_path, form):
    assert "--start" in refusal(write(tmp_path, table(*FORMS[form][:2])))


def test_times_of_day_run_on_past_midnight(tmp_path):
    start = datetime(2024, 3, 15, 23, 59, 58, tzinfo=UTC)
    path = write(tmp_path, table("time", spelled("%H:%M:%S.%f"), moments(start=start)))
    assert_clean(path, start_ns=to_ns(start), start="2024-03-15")


@pytest.mark.parametrize(("day_first", "month", "day"), [(True, 2, 1), (False, 1, 2)])
def test_an_open_order_of_day_and_month_is_asked_for(tmp_path, day_first, month, day):
    path = write(tmp_path, table("time", spelled("01/02/2024 %H:%M:%S.%f")))
    assert "--day-first or --month-first" in refusal(path)
    assert_clean(path, day_first=day_first, start_ns=to_ns(START.replace(month=month, day=day)))


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M:%S.%f", "%m/%d/%Y %H:%M:%S.%f"])
def test_midnight_settles_the_order_of_day_and_month(tmp_path, small_blocks, pattern):
    start = datetime(2024, 2, 3, 23, 59, 56, tzinfo=UTC)
    path = write(tmp_path, table("time", spelled(pattern), moments(start=start)))
    assert_clean(path, start_ns=to_ns(start))


def test_a_year_of_two_digits_between_dashes_is_not_guessed(tmp_path):
    assert "its year" in refusal(write(tmp_path, table("time", spelled("%y-%m-%d %H:%M:%S.%f"))))


def test_an_abbreviation_for_several_zones_needs_the_timezone(tmp_path):
    shanghai = spelled("%F %T.%f %Z", ZoneInfo("Asia/Shanghai"))
    path = write(tmp_path, table("time", shanghai))
    assert "CST, which is not one zone" in refusal(path)
    assert_clean(path, timezone="Asia/Shanghai")
    assert "not a time zone" in refusal(path, timezone="Mars/Olympus")


LOCAL = spelled("%F %T.%f", BERLIN)
SPRING, AUTUMN = datetime(2024, 3, 31, 1, tzinfo=UTC), datetime(2024, 10, 27, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    "around",
    [SPRING, AUTUMN, AUTUMN - timedelta(hours=1), AUTUMN + timedelta(hours=1)],
    ids=["forward", "back", "into the hour that comes twice", "out of it"],
)
def test_local_times_run_on_across_a_change_of_the_clocks(tmp_path, small_blocks, around):
    start = around - timedelta(seconds=3)
    path = write(tmp_path, table("time", LOCAL, moments(start=start)))
    assert_clean(path, start_ns=to_ns(start), timezone="Europe/Berlin")


@pytest.mark.parametrize("around", [SPRING, AUTUMN])
def test_a_change_of_the_clocks_without_a_zone_is_refused(tmp_path, around):
    when = moments(start=around - timedelta(seconds=3))
    message = refusal(write(tmp_path, table("time", LOCAL, when)))
    assert "line 92" in message and "--timezone" in message


def test_times_wholly_within_the_hour_that_comes_twice_need_an_offset(tmp_path):
    start = AUTUMN + timedelta(minutes=30)
    path = write(tmp_path, table("time", LOCAL, moments(start=start)))
    assert "came twice" in refusal(path, timezone="Europe/Berlin")
    assert_clean(path, start_ns=to_ns(start), timezone="+01:00")


def test_a_skipped_local_time_is_refused(tmp_path):
    path = write(tmp_path, table("time", spelled("2024-03-31 02:30:%S.%f")))
    assert "does not exist in Europe/Berlin" in refusal(path, timezone="Europe/Berlin")


def with_stamps(stamps, stamp=iso):
    changed = rows(stamp)
    for row, cell in stamps.items():
        changed[row][0] = cell
    return [HEADER, *changed]


@pytest.mark.parametrize(
    "wild",
    [
        {0: "1970-01-01T00:00:00.000000Z"},
        {40: "2025-03-15T13:00:01.333333Z", 90: "0001-01-01T00:00:00.000000Z"},
        {70: "2024-03-15T13:20:02.333333Z"},
        {149: "9999-12-31T23:59:59.000000Z"},
        dict.fromkeys(range(30, 60), "1970-01-01T00:00:00.000000Z"),
    ],
    ids=["first", "two", "minutes off", "last", "a lost clock"],
)
def test_wild_stamps_are_left_out_and_reported(tmp_path, wild):
    whole = assert_clean(write(tmp_path, with_stamps(wild)), without=wild)
    assert f"Left out {len(wild)} rows that have a stamp far from all others" in whole.notes


def test_a_wild_count_is_left_out(tmp_path):
    assert_clean(write(tmp_path, with_stamps({0: 0, 9: 2**70}, to_ns)), without=[0, 9])


def test_a_few_frames_between_two_outages_are_kept(tmp_path, small_blocks):
    minutes = [0] * 70 + [1] * 3 + [5] * 77
    when = [
        moment + timedelta(minutes=late) for moment, late in zip(moments(), minutes, strict=True)
    ]
    whole = read_whole(write(tmp_path, table("time", iso, when)))
    assert sorted(whole.times_ns) == [to_ns(moment) for moment in when]


@pytest.mark.parametrize("row", [0, 12])
def test_a_row_without_a_stamp_is_reported(tmp_path, row):
    whole = assert_clean(write(tmp_path, with_stamps({row: ""})), without=[row])
    assert f"have no time (the first is line {row + 2})" in whole.notes


@pytest.mark.parametrize(
    "cell", ["2024-13-45T13:00:00.400000Z", "2024-03-15T13:00:75.400000Z", "x9"]
)
def test_an_unreadable_stamp_is_refused_with_its_line(tmp_path, cell):
    assert f"line 14: the time {cell!r}" in refusal(write(tmp_path, with_stamps({12: cell})))


def coarse(decimals, rounded):
    def stamp(moment):
        seconds = elapsed(moment)
        cut = (
            round(seconds, decimals)
            if rounded
            else int(seconds * 10**decimals + 1e-3) / 10**decimals
        )
        return (START + timedelta(seconds=cut)).strftime("%F %T.%f")[: 20 + decimals].rstrip(".")

    return stamp


@pytest.mark.parametrize("rounded", [False, True], ids=["cut", "rounded"])
@pytest.mark.parametrize(
    ("rate", "decimals"), [(30, 0), (25, 1), (30, 1), (120, 2), (240, 2), (60, 2)]
)
def test_coarse_stamps_are_spread_over_their_frames(
    tmp_path, small_blocks, rate, decimals, rounded
):
    path = write(tmp_path, table("time", coarse(decimals, rounded), moments(rate)))
    assert_clean(path, fps=rate)


@pytest.mark.parametrize("half", [0.499, 0.501], ids=["down", "up"])
def test_seconds_may_round_their_halves_either_way(tmp_path, half):
    def stamp(moment):
        return f"{moment + timedelta(seconds=half):%F %T}"

    assert_clean(write(tmp_path, table("time", stamp)[:71]), without=range(70, FRAMES))


def test_coarse_stamps_keep_a_late_start_and_a_gap(tmp_path):
    lost = [*range(7), *range(80, 100)]
    kept = [row for frame, row in enumerate(rows(coarse(0, False))) if frame not in lost]
    assert_clean(write(tmp_path, [HEADER, *kept]), without=lost)


def test_rows_that_could_be_any_of_several_frames_are_left_out(tmp_path):
    kept = [row for frame, row in enumerate(rows(coarse(0, False))) if frame != 70]
    whole = assert_clean(write(tmp_path, [HEADER, *kept]), without=range(60, 90))
    assert "Left out 29 rows that share a stamp" in whole.notes


def test_a_duplicate_among_coarse_stamps_moves_nothing(tmp_path):
    table = rows(coarse(0, False))
    assert_clean(write(tmp_path, [HEADER, *table[:71], *table[70:]]))


def test_coarse_stamps_out_of_order_are_refused(tmp_path):
    assert "in order of time" in refusal(write(tmp_path, [HEADER, *rows(coarse(0, False))[::-1]]))


def test_one_stamp_for_all_rows_needs_the_rate(tmp_path):
    path = write(tmp_path, table("time", spelled("%F %H:%M")))
    assert "--rate" in refusal(path)
    assert_clean(path, rate=Fraction(30))


@pytest.mark.parametrize("rate", [1, 10, 25, 50, 120, 240, Fraction(2997, 100), Fraction(25, 2)])
def test_the_rate_is_found(tmp_path, rate):
    assert read_whole(write(tmp_path, table("time", iso, moments(float(rate))))).rate == rate


@pytest.mark.parametrize("rate", [0.01, 1000])
def test_a_rate_past_the_limits_is_refused(tmp_path, rate):
    message = refusal(write(tmp_path, table("time", iso, moments(rate))))
    assert f"has {rate} frames a second" in message


def test_a_given_rate_must_be_that_of_the_stamps(tmp_path):
    assert "show 30 frames a second, and not 60" in refusal(
        write(tmp_path, text()), rate=Fraction(60)
    )


def test_a_single_row_takes_the_rate_of_its_source(tmp_path):
    path = write(tmp_path, [HEADER, rows()[0]])
    assert "--rate" in refusal(path)
    assert_clean(path, without=range(1, FRAMES), source_rate=Fraction(30))


@pytest.mark.parametrize("seconds", [2, 5, 60])
@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M"])
def test_frames_may_be_up_to_a_minute_apart(tmp_path, seconds, form):
    table = rows(lambda moment: moment.strftime(form), when=moments(1 / seconds))
    assert_clean(write(tmp_path, [HEADER, *table]), fps=Fraction(1, seconds))


def test_slow_relative_times_need_their_unit_or_rate(tmp_path):
    table = [[20 * frame, *row[1:]] for frame, row in enumerate(rows())]
    path, start = write(tmp_path, [HEADER, *table]), "2024-03-15T13:00:00Z"
    assert "--rate" in refusal(path, start=start)
    assert_clean(path, start=start, rate=Fraction(50), fps=50)
    assert_clean(path, start=start, rate=Fraction(1, 20), fps=Fraction(1, 20))

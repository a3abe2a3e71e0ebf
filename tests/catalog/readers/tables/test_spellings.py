"""Cells as other languages and other programs write them."""
# ruff: noqa: RUF001

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from catalog.readers.event_log import read_log
from tests.catalog.readers.tables.clean import (
    HEADER,
    START,
    START_NS,
    VALUES,
    assert_clean,
    iso,
    moments,
    refusal,
    rows,
    text,
    write,
)
from tests.catalog.readers.whole import read_whole


@pytest.mark.parametrize(
    ("form", "month"),
    [
        ("%d-Mrz-%Y %H:%M:%S.%f", 3),
        ("%d-mag-%Y %H.%M.%S.%f", 5),
        ("%d-déc.-%Y %H:%M:%S.%f", 12),
        ("%d-juil.-%y %H:%M:%S.%f", 7),
        ("%d. Okt %Y %H:%M:%S.%f", 10),
        ("%d de enero de %Y %H:%M:%S.%f", 1),
        ("%d-out-%Y %H:%M:%S.%f", 10),
        ("%d-мая-%Y %H:%M:%S.%f", 5),
        ("%d. marraskuuta %Y %H:%M:%S.%f", 11),
        ("%Y年%m月%d日 %H:%M:%S.%f", 3),
    ],
)
def test_a_month_is_read_in_the_machines_language(tmp_path, form, month):
    path = write(tmp_path, [HEADER, *rows(lambda moment: moment.strftime(form))])
    assert_clean(path, start_ns=int(START.replace(month=month).timestamp()) * 10**9)


@pytest.mark.parametrize(
    "word",
    [
        "n. def.",
        "NeuN",
        "NaN (Não é um número)",
        "Non Numérique",
        "не число",
        "-unendlich",
        "#¡VALOR!",
        "#Н/Д",
        "#NOM?",
        "#N/B",
    ],
)
def test_a_word_for_no_value_is_a_missing_sample(tmp_path, word):
    body = rows()
    body[0][1] = body[70][1] = word
    whole = read_whole(write(tmp_path, text([HEADER, *body], ";")))
    assert np.flatnonzero(np.isnan(whole.of("va_m"))).tolist() == [0, 70]


@pytest.mark.parametrize("heading", ["va_m", "va_m (kV)"])
@pytest.mark.parametrize("mark", [".", ","])
def test_cells_may_carry_their_unit_with_any_prefix(tmp_path, heading, mark):
    body = [
        [
            row[0],
            f"{volts / 1e3:.7f} kV" if at % 3 else f"{volts:.4f} V",
            f"{angle:.4f}°",
            f"{hz:.4f}Hz",
        ]
        for at, (row, (volts, angle, hz)) in enumerate(zip(rows(), VALUES.T, strict=True))
    ]
    body = [[row[0], *(cell.replace(".", mark) for cell in row[1:])] for row in body]
    assert_clean(write(tmp_path, text([["time", heading, "va_a", "f"], *body], ";")))


def test_a_cell_in_the_unit_of_another_quantity_is_refused(tmp_path):
    body = [[row[0], f"{row[3]} Hz"] for row in rows(when=moments())] * 3
    body[400] = [body[400][0], "60.0 kV"]
    assert "'60.0 kV' in 'f' is not a number" in refusal(write(tmp_path, [["time", "f"], *body]))


def test_a_column_of_voltage_levels_is_no_signal(tmp_path):
    assert_clean(
        write(tmp_path, [[*HEADER, "Voltage level"], *([*row, "230 kV"] for row in rows())])
    )


@pytest.mark.parametrize("separator", [",", "\t", "   "])
@pytest.mark.parametrize("marked", [(), (5, 6, 149)])
def test_a_last_column_may_be_left_off_where_it_is_blank(tmp_path, separator, marked):
    body = [row + ["*"] * (at in marked) for at, row in enumerate(rows())]
    assert_clean(write(tmp_path, text([[*HEADER, "lost"], *body], separator).rstrip()))


def test_blanks_that_may_hide_an_empty_cell_are_not_guessed_at(tmp_path):
    body = [row if at % 9 == 0 else [*row[:2], row[3]] for at, row in enumerate(rows())]
    assert "has 3 cells" in refusal(write(tmp_path, text([HEADER, *body], "  ")))


def local(moment, hours=1):
    return f"{moment + timedelta(hours=hours):%Y-%m-%d %H:%M:%S.%f}"


@pytest.mark.parametrize("other", ["LocalTime", "Time (CET)", "received"])
def test_utc_is_taken_over_local_time_and_the_choice_is_told(tmp_path, other):
    body = rows(lambda moment: [local(moment), local(moment, 0)])
    whole = assert_clean(write(tmp_path, [[other, *HEADER], *body]))
    assert f"taken from 'time', and not from {other!r}" in whole.notes


@pytest.mark.parametrize("start", [None, "2024-03-15T13:00:00Z"])
def test_the_column_that_times_the_frames_is_taken_over_that_of_their_arrival(tmp_path, start):
    arrivals = [START + timedelta(seconds=0.263 * (at // 8)) for at in range(150)]
    body = [[iso(arrivals[at]), f"{at / 30:.6f}", *row[1:]] for at, row in enumerate(rows())]
    assert_clean(write(tmp_path, [["host_time", "t_s", *HEADER[1:]], *body]), start=start)


def test_the_kettle_needs_no_map(data):
    bare = read_whole(data / "kettle/kettle.csv")
    mapped = read_whole(
        data / "kettle/kettle.csv",
        map_file=data / "kettle/map.csv",
        start="2026-08-06T10:55:05.897Z",
    )
    assert bare.rate == mapped.rate == 60
    np.testing.assert_equal((bare.times, bare.values), (mapped.times, mapped.values))


@pytest.mark.parametrize(
    ("zone", "hours"),
    [("CET", 1), ("EST", -5), ("ET", -4), ("CST/CDT", -5), ("UTC+05:30", 5.5), ("Asia/Tokyo", 9)],
)
def test_a_zone_in_the_heading_counts_in_recordings_and_in_logs(tmp_path, zone, hours):
    heading = f"Time ({zone})"
    assert_clean(write(tmp_path, [[heading, *HEADER[1:]], *rows(lambda when: local(when, hours))]))
    (event,) = read_log(write(tmp_path, [[heading, "label"], [local(START, hours), "trip"]]))
    assert event.time_ns == START_NS


def test_a_log_gives_the_time_of_the_event_and_not_of_its_report(tmp_path):
    header = ["Date reported", "Time reported", "Event date", "Event time", "Type"]
    body = [
        ["2024-03-18", "09:00:00", "2024-03-15", "13:00:00", "trip"],
        ["2024-03-19", "10:00:00", "2024-03-16", "14:00:00", "trip"],
    ]
    assert read_log(write(tmp_path, [header, *body]))[0].time_ns == START_NS


def test_a_frame_a_minute_is_a_recording(tmp_path, data):
    whole = read_whole(write(tmp_path, [HEADER, *rows(when=moments(rate=1 / 60))]))
    assert float(whole.rate) == approx(1 / 60)
    toledo = read_whole(data / "toledo/toledo.csv", timezone="Europe/Madrid")
    assert (toledo.rate, len(toledo.pmus), toledo.times_ns[0] // 10**9 % 86_400) == (
        0.5,
        1,
        9 * 3600,
    )

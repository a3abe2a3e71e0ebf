import gzip
from datetime import UTC, datetime

import openpyxl
import pytest

from catalog.domain.errors import InputError
from catalog.domain.recording import to_ns
from catalog.readers.event_log import read_log
from tests.catalog.readers.tables.clean import write

FIRST = datetime(2024, 3, 15, 13, 0, 7, 500000, tzinfo=UTC)
SECOND = datetime(2024, 3, 16, 2, 41, 30, tzinfo=UTC)
EVENTS = [(to_ns(FIRST), "line trip", ("B5", "B6")), (to_ns(SECOND), "défaut", ())]
CLEAN = (
    "time,label,location\n2024-03-15T13:00:07.5Z,line trip,B5 B6\n2024-03-16T02:41:30Z,défaut,\n"
)


def timed(first, second):
    return CLEAN.replace("2024-03-15T13:00:07.5Z", first).replace("2024-03-16T02:41:30Z", second)


LOGS = {
    "clean": (CLEAN,),
    "utf-16 and tabs": (CLEAN.replace(",", "\t").encode("utf-16"),),
    "cp1252 and semicolons": (CLEAN.replace(",", ";").encode("cp1252"),),
    "gzip": (gzip.compress(CLEAN.encode()),),
    "a title and a total": (f"Disturbances, March\n\n{CLEAN},,\nTotal,2,\n",),
    "loose cells": (CLEAN.replace("line trip", " line  trip ").replace("faut,", "faut"),),
    "a list of places": (CLEAN.replace("B5 B6", '"B5, B6"'),),
    "an operator's names": (
        "No,Date,End Time,Start Time,Remarks,Event Type,Substation\n"
        "1,15/03/2024,13:05:00,14:00:07.5,storm,line trip,B5;B6\n"
        "2,16/03/2024,03:00:00,3:41:30 am,,défaut,n/a\n",
        {"timezone": "Europe/Berlin"},
    ),
    "epoch": (timed("1710507607500", "1710556890000"),),
    "spreadsheet days": (timed("45366.5417534722", "45367.1121527778"),),
    "relative": (timed("7.5", "49290"), {"start": "2024-03-15T13:00Z"}),
}


def told(events):
    return [(event.time_ns, event.label, event.location) for event in events]


@pytest.mark.parametrize("spelling", LOGS)
def test_another_spelling_gives_the_same_events(tmp_path, spelling):
    content, *options = LOGS[spelling]
    assert told(read_log(write(tmp_path, content), **dict(*options))) == EVENTS


def test_a_workbook_gives_the_same_events(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Kept by the control room"])
    sheet = book.create_sheet("log")
    sheet.append(["Onset", "Type", "PMU"])
    sheet.append([FIRST.replace(tzinfo=None), "line trip", "B5 B6"])
    sheet.append([SECOND.replace(tzinfo=None), "défaut"])
    book.save(tmp_path / "log.xlsx")
    assert told(read_log(tmp_path / "log.xlsx")) == EVENTS


def test_each_event_knows_its_line_and_how_coarse_the_times_are(tmp_path):
    log = read_log(write(tmp_path, "time,label\n\n2024-03-15 13:07,Trip\n2024-03-15 14:00,trip\n"))
    assert [(e.line, e.resolution_s, e.label) for e in log] == [(3, 60, "trip"), (4, 60, "trip")]


def test_a_log_may_have_only_times_or_no_events(tmp_path):
    assert told(read_log(write(tmp_path, "time\n2024-03-16 02:41:30\n"))) == [
        (to_ns(SECOND), "", ())
    ]
    assert read_log(write(tmp_path, "time,label\n")) == []


def test_the_order_of_rows_settles_the_hour_that_comes_twice(tmp_path):
    path = write(tmp_path, timed("2024-10-27 02:40", "2024-10-27 02:10"))
    first, second = read_log(path, timezone="Europe/Berlin")
    assert second.time_ns - first.time_ns == 30 * 60 * 10**9


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (timed("01/02/2024 13:00", "03/02/2024 13:00"), "line 2: .* --day-first or --month-first"),
        (timed("2024-03-15 13:00", "around noon"), "line 3: 'défaut' has no usable time"),
        (timed("", "2024-03-15 13:00"), "line 2: 'line trip' has no usable time"),
        (timed("2024-03-15 13:00", "2024-10-27 02:10"), "line 3: .* came twice"),
        (timed("2024-03-15", "2024-03-16"), "no times of day"),
        (timed("7.5", "90"), "--start"),
        ("time,a,b\n2024-03-15 13:00,x,y\n", "could be in 'a', 'b'"),
        ("label\ntrip\n", "no column of times"),
        ("", "It is empty"),
        (CLEAN.replace("défaut", "отказ").encode("cp1251"), "--encoding"),
    ],
)
def test_what_a_log_leaves_open_is_refused_with_its_cure(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_log(write(tmp_path, content), timezone="Europe/Berlin")

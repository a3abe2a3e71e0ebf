"""The shared files that were once misread or refused, against the right values beside them."""

import json
import os
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from catalog import readers
from catalog.domain.errors import InputError
from catalog.domain.recording import to_ns
from catalog.domain.vocabulary import Quantity
from catalog.readers.event_log import read_log
from catalog.readers.reading import ReadOptions
from tests.catalog.readers.whole import whole_of
from tests.support.runner import PROJECT

FOLDER = Path(os.environ.get("PMUCAT_TEST_DATA", PROJECT.parent / "shared" / "data")) / "misread"
LIST = FOLDER / "cases.json"
CASES = json.loads(LIST.read_text()) if LIST.is_file() else [{"file": "absent"}]
FLAGS = {
    "--map": ("map_file", FOLDER.joinpath),
    "--start": ("start", str),
    "--encoding": ("encoding", str),
    "--rate": ("rate", Fraction),
    "--quantity": ("quantity", Quantity),
    "--nominal": ("nominal_hz", float),
}


class Result:
    """All that a file or a folder gives. A channel goes by its heading or by its name."""

    def __init__(self, name, flags=()):
        pairs = zip(flags[::2], flags[1::2], strict=True)
        options = ReadOptions("default", **{FLAGS[f][0]: FLAGS[f][1](text) for f, text in pairs})
        self.named, self.series, self.notes = {}, {}, ""
        for path in readers.listing([FOLDER / name]).files:
            for reading in readers.read(path, options):
                whole = whole_of(reading)
                self.rate, self.notes = whole.rate, self.notes + whole.notes
                for column in reading.columns:
                    if channel := column.channel:
                        self.named[column.heading] = self.named[channel.name] = channel
                        pairs = zip(whole.times[channel], whole.values[channel], strict=True)
                        self.series.setdefault(channel, {}).update(pairs)
        self.times = sorted({ns for series in self.series.values() for ns in series})
        self.pmus = {channel.pmu for channel in self.series}

    def channel(self, name):
        (found,) = {c for heading, c in self.named.items() if heading == name} or {
            c for heading, c in self.named.items() if heading.startswith(f"{name} ")
        }
        return found

    def of(self, name):
        return np.array([value for _, value in sorted(self.series[self.channel(name)].items())])


def ns(text):
    return to_ns(datetime.fromisoformat(text))


def assert_gives(result, expected):
    found = {"frames": len(result.times), "rate": result.rate, "pmus": len(result.pmus)}
    found["missing"] = sum(np.isnan(list(own.values())).sum() for own in result.series.values())
    for key in found.keys() & expected.keys():
        assert found[key] == (1 if isinstance(expected[key], str) else expected[key]), key
    for key, at in (("first_time", 0), ("last_time", -1)):
        assert key not in expected or abs(result.times[at] - ns(expected[key])) < 10**6
    for name, fields in expected.get("channels", {}).items():
        assert result.of(name)[0] == approx(fields["first"], rel=5e-3 if "I" in name else 1e-5)
        for field in fields.keys() - {"first"}:
            allowed = str(fields[field]).lower().split(" or ")
            assert str(getattr(result.channel(name), field)).lower() in allowed, (name, field)
    assert all(words in result.notes for words in expected.get("note_contains", ()))


#: What the cases say in words, under `also`.
ALSO = {
    "comtrade_no_units.cfg": lambda r: (
        r.pmus == {"RTDS Simulation"} and "GEN1Q angle" not in r.named
    ),
    "comtrade_openhistorian_tags.cfg": lambda r: r.channel("STAT").pmu == "ACME_NORTH",
    "comtrade_far_off_nominal.cfg": lambda r: (
        np.nanmedian(r.of("frequency")) == approx(81, abs=0.05)
    ),
    "comtrade_1991_minus_one.cfg": lambda r: (r.of("IN magnitude") < 1).all(),
    "psse_switching_instant.csv": lambda r: (
        r.of("VOLT 101")[32] == approx(0.7) and "later row" in r.notes
    ),
    "c37_two_ports_one_host.pcap": lambda r: (
        {c.pmu[-5:-1]: max(own.values()) for c, own in r.series.items() if c.name == "VA magnitude"}
        == approx({"4712": 132790, "4713": 66400}, rel=1e-3)
    ),
    "portuguese_ragged.txt": lambda r: r.channel("Delta_Freq").quantity in ("rocof", "other"),
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_gives_its_right_values_or_message(data, case):
    name, flags, expected = case["file"], case["flags"], case["expected"]
    expected = expected.get("either", expected)
    if case["command"] == "label import":
        notes = []
        logged = read_log(FOLDER / name, say=notes.append)
        assert [(e.time_ns, e.label) for e in logged] == [(ns(t), x) for t, x in expected["events"]]
        assert "taken from 'Event Time'" in notes[0]
    elif "message_contains" in expected:
        try:
            message = Result(name, flags).notes
            assert name.endswith(".json"), "it was not refused"
        except InputError as error:
            message = str(error)
        for choices in expected["message_contains"]:
            assert any(words in message for words in choices.split(" or ")), message
        for key in (key for key in expected if key.startswith("with ")):
            assert_gives(Result(name, key.split()[1:]), expected[key])
    else:
        assert_gives(result := Result(name, flags), expected)
        assert "also" not in expected or ALSO[name](result)

from datetime import timedelta

import numpy as np
import pytest

from catalog.domain.findings import BadSpan
from catalog.report import browse, health
from catalog.report.selection import Selection
from catalog.samples import ingest, quality, sources
from pmucat.simulation.result import as_reading
from tests.support.array_recordings import START, ambient, recording

RATE, FRAMES = 30, 3000
#: The second file begins an hour after the first.
LATER = START + 3600 * RATE


@pytest.fixture
def source(db):
    """P00 is sound. P01 misses 10 s and reads zero for 5 s. P02 sends only 20 s of its 200 s."""
    first, second = ambient(3, FRAMES), ambient(3, FRAMES, seed=1)
    first[1, 300:600] = first[2, 600:] = second[2] = np.nan
    for values, start in ((first, START), (second, LATER)):
        ingest.store(db, "north", as_reading(recording(values, start=start)))
    source = sources.named(db, "north")
    rows = sources.channels(db, source)
    zeros = BadSpan(rows[1].channel, "zeros", LATER + 30, LATER + 180)
    quality.replace_bad_spans(db, rows, range(LATER, LATER + FRAMES), [zeros])
    return source


def test_the_worst_pmu_leads_and_the_gap_between_files_is_held_against_none(db, source):
    rows = health.of_pmus(db, Selection("north"))
    assert [row["pmu"] for row in rows] == ["P02", "P01", "P00"]
    assert [row["received"] for row in rows] == pytest.approx([0.1, 0.95, 1])
    assert [row["usable"] for row in rows] == pytest.approx([0.1, 0.925, 1])
    assert {row["expected_s"] for row in rows} == {200}
    assert rows[0]["state"] == "absent"
    assert health.in_words(rows[1])["bad_data"] == "missing 10 s, zeros 5 s"

    daily = browse.rows(db, "SELECT * FROM report.pmu_health ORDER BY usable")
    assert [(day["pmu"], day["usable"]) for day in daily] == [(r["pmu"], r["usable"]) for r in rows]


def test_a_period_without_data_says_so(db, source):
    since = source.grid.time(START) + timedelta(minutes=10)
    rows = health.of_pmus(db, Selection("north", since=since, until=since + timedelta(minutes=10)))
    assert [(row["state"], row["usable"]) for row in rows] == 3 * [("no_data", None)]

from datetime import timedelta

import pytest

from catalog.domain.errors import InputError
from catalog.report import query, views
from catalog.report.selection import Selection
from tests.support.catalogs import LATE_EVENING, small_grid, store


def test_samples_are_selected_by_source_time_and_pmu(db, database_url):
    for name in ("grid", "other"):
        store(db, name, small_grid(2))
    chosen = Selection("grid", until=LATE_EVENING + timedelta(seconds=1), pmu="B002")
    sql = views.select(database_url, "samples", chosen)
    rows = query.records(database_url, sql, chosen.parameters)
    assert [(row["pmu"], row["channel"]) for row in rows] == 30 * [("B002", "f"), ("B002", "vp_m")]
    with pytest.raises(InputError, match="no label to filter by"):
        views.select(database_url, "samples", Selection("grid", label="trip"))

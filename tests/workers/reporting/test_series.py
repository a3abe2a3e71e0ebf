"""The data browser's series, against plain arithmetic on the samples."""

from datetime import UTC, timedelta

import numpy as np
import pytest
from sqlalchemy import text

from catalog.domain.errors import InputError
from catalog.domain.findings import BadSpan
from catalog.domain.vocabulary import Quantity
from catalog.samples import ingest, quality, sources
from pmucat.simulation import feeder
from pmucat.simulation.result import as_reading
from tests.support.array_recordings import ambient, recording
from workers.reporting import series
from workers.reporting.series import Request


def store(db, values, replace=False, **how):
    ingest.store(db, "north", as_reading(recording(values, **how)), replace=replace)
    return sources.named(db, "north")


def assert_ranges(line, values, step):
    bins = np.float32(values).reshape(-1, step)
    np.testing.assert_allclose(line.minimum, np.nanmin(bins, axis=1), rtol=1e-7)
    np.testing.assert_allclose(line.maximum, np.nanmax(bins, axis=1), rtol=1e-7)
    np.testing.assert_allclose(line.mean, np.nanmean(bins, axis=1, dtype=float), rtol=3e-7)


def test_a_short_period_is_its_frames_and_a_longer_one_their_ranges(db):
    values = ambient(2, 9000) + 1
    values[1, 105:110] = np.nan
    store(db, values)
    whole = series.load(db, Request("north", points=300))
    assert (whole.resolution, whole.step_s) == ("samples", 1)
    assert_ranges(whole.charts[0].lines[1], values[1], 30)
    last = series.load(db, Request(None, span=timedelta(seconds=2), pmus=["P00"]))
    assert last.resolution == "frames"
    assert_ranges(last.charts[0].lines[0], values[0, -60:], 1)


def test_a_long_period_comes_from_rollups_that_follow_replaced_data(db):
    start, values = 864_000 * 20_000, ambient(1, 6 * 36_000) + 1
    values[0, 5000] = 9
    store(db, values, rate=10, start=start)
    values[0, 5000] = 2
    store(db, values[:, 4990:5010], replace=True, rate=10, start=start + 4990)
    db.execute(text("DELETE FROM raw_windows"))  # as retention does
    for points, step in ((3, 7200), (1000, 180)):
        found = series.load(db, Request("north", points=points))
        assert (found.resolution, found.step_s) == ("rollups", step)
        assert_ranges(found.charts[0].lines[0], values[0], 10 * step)


def test_one_pmus_zeros_are_marked_and_do_not_set_the_scale(db):
    values = ambient(2, 900)
    values[1, 300:330] = 0
    source = store(db, values, start=0)
    rows = sources.channels(db, source)
    quality.replace_bad_spans(db, rows, range(900), [BadSpan(rows[1].channel, "zeros", 300, 330)])
    found = series.load(db, Request("north"))
    assert [(bad.pmu, bad.kind, bad.started.second, bad.ended.second) for bad in found.bad] == [
        ("P01", "zeros", 10, 11)
    ]
    assert found.charts[0].limits == pytest.approx((1, 1), abs=0.01)
    assert found.charts[0].lines[1].mean[310] == 0


def test_an_angle_difference_stays_level_while_both_angles_wrap(db):
    turning = np.linspace(0, 1000, 900) + np.array([[0], [179.5]])
    store(db, (turning + 180) % 360 - 180, quantity=Quantity.VOLTAGE_ANGLE)
    request = Request("north", pmus=["P01"], reference="P00", points=100)
    (chart,) = series.load(db, request).charts
    assert chart.title == "Voltage angle from P00"
    np.testing.assert_allclose(chart.lines[0].mean, 179.5, atol=1e-3)
    with pytest.raises(InputError, match="ends before it starts"):
        series.load(db, request.during("2030-01-01", None, None, UTC))


def test_power_is_drawn_from_phasors_in_a_unit_that_suits_it(db):
    day = feeder.simulate(5, events=()).recording
    ingest.store(db, "north", as_reading(day))
    (chart,) = series.load(db, Request("north", channels=["active_power"])).charts
    named = {channel.name: row for channel, row in zip(day.channels, day.values, strict=True)}
    watts = named["va_m"] * named["ia_m"] * np.cos(np.radians(named["va_a"] - named["ia_a"]))
    factor = {"kW": 1e3, "MW": 1e6}[chart.unit]
    np.testing.assert_allclose(chart.lines[0].mean * factor, watts, rtol=1e-5)

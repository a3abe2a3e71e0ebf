"""`pmucat source`: what a user sets changes what is an event."""

import numpy as np
import pytest

from catalog.samples import ingest
from pmucat.services import session
from pmucat.simulation.result import as_reading
from tests.support.noise_recordings import quiet, row

SOURCE = ("--source", "settings")


@pytest.fixture(scope="module", autouse=True)
def _stored(pmucat):
    """A blip of 0.6 % at one of six PMUs, and a slow fall of 7 % at another."""
    recording = quiet(200)
    row(recording, 0, "v")[900:910] *= 0.994
    row(recording, 1, "v")[3600:] *= np.interp(np.arange(2400), [0, 1200], [1, 0.93])
    with session() as db:
        ingest.store(db, "settings", as_reading(recording))
    pmucat("analyze", *SOURCE)


def kinds_with(pmucat, *flags):
    pmucat("source", *SOURCE, *flags)
    pmucat("analyze", *SOURCE, "--again")
    found = pmucat.sql("SELECT kind FROM report.events WHERE source = 'settings' ORDER BY onset")
    return [event["kind"] for event in found]


def test_nominal_values_are_learned(pmucat):
    assert "50 Hz" in pmucat("source", *SOURCE).stdout
    learned = pmucat.sql("SELECT * FROM report.nominal_voltages WHERE source = 'settings'")
    assert [pmu["nominal_voltage"] for pmu in learned] == pytest.approx([130_000] * 6, rel=0.001)


def test_sensitivity_limits_and_nominal_voltages_decide_what_is_an_event(pmucat):
    assert kinds_with(pmucat) == []
    assert kinds_with(pmucat, "--sensitivity", "3") == ["other"]
    assert kinds_with(pmucat, "--sensitivity", "default", "--voltage-low", "0.95") == ["sag"]
    flags = ("--voltage-low", "default", "--nominal-voltage", "P1=245kV")
    assert kinds_with(pmucat, *flags) == ["undervoltage"]


@pytest.mark.parametrize(
    ("flag", "value", "message"),
    [
        ("--sensitivity", "high", "takes a number"),
        ("--voltage-low", "90", "between 0.1 and 1"),
        ("--nominal-voltage", "230", "with its unit"),
        ("--nominal-voltage", "P9=230kV", "no PMU named 'P9'"),
    ],
)
def test_a_wrong_setting_is_refused_with_the_reason(pmucat, flag, value, message):
    assert message in pmucat.fails("source", *SOURCE, flag, value)

from dataclasses import replace

import numpy as np
import pytest

from catalog.domain.vocabulary import Channel, Quantity
from tests.support.noise_recordings import quiet, row
from workers.methods.analysis import prepare

PHASORS = ("v", "va", "i", "ia")


def derived(recording):
    signals = prepare(recording).signals
    added = range(len(recording.channels), len(signals.channels))
    return {signals.channels[at].quantity: np.nanmean(signals.values[at]) for at in added}


@pytest.mark.parametrize(("phase", "phases"), [("A", 1), ("positive", 3)])
def test_powers_follow_from_phasors(phase, phases):
    recording = quiet(5, 1, PHASORS)
    channels = tuple(replace(channel, phase=phase) for channel in recording.channels)
    apparent, angle = phases * 130_000 * 400, np.radians(25)
    assert derived(replace(recording, channels=channels)) == pytest.approx(
        {
            Quantity.ACTIVE_POWER: apparent * np.cos(angle),
            Quantity.REACTIVE_POWER: apparent * np.sin(angle),
            Quantity.POWER_FACTOR: np.cos(angle),
        },
        rel=1e-3,
    )


def test_a_power_that_the_file_has_is_not_derived_again():
    recording = quiet(5, 1, (*PHASORS, "f"))
    channels = (*recording.channels[:4], Channel("P0", "MW", Quantity.ACTIVE_POWER, None, "W"))
    found = derived(replace(recording, channels=channels))
    assert set(found) == {Quantity.REACTIVE_POWER, Quantity.POWER_FACTOR}


def test_nothing_is_derived_without_both_angles():
    assert derived(quiet(5, 1, ("v", "va", "i"))) == {}


def test_an_idle_line_has_no_power_factor():
    recording = quiet(20, 1, PHASORS)
    row(recording, 0, "i")[300:] -= 399
    factor = row(prepare(recording).signals, 0, "pf(i)")
    assert not np.isnan(factor[:300]).any()
    assert np.isnan(factor[300:]).all()


def test_angles_are_unwrapped_across_gaps_and_the_raw_samples_are_left_alone():
    recording = quiet(60, 1, ("va", "f"))
    turning = row(recording, 0, "va") + np.arange(1800) * 1.3
    turning[110:140] = np.nan
    row(recording, 0, "va")[:] = (turning + 180) % 360 - 180
    np.testing.assert_allclose(row(prepare(recording).signals, 0, "va"), turning, atol=1e-3)
    assert np.nanmax(row(recording, 0, "va")) <= 180

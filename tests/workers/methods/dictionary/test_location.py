from dataclasses import replace

import numpy as np
import pytest

from benchmarks.curation.cases import GRID, keeping, only, shifted, simulated
from catalog.domain.findings import Place
from catalog.domain.vocabulary import Quantity
from workers.methods.dictionary.location import MOST_PLACES, locate


def ranked(signature):
    return [place.pmu for place in locate(signature)]


def share_first(cases, wanted=lambda channel: True):
    return np.mean([ranked(keeping(c.signature, wanted))[0] in c.location for c in cases])


def changed(signature, values, noise=None):
    signals = replace(signature.signals, values=values.astype(np.float32))
    return replace(signature, signals=signals, noise=signature.noise if noise is None else noise)


def test_the_pmu_at_the_event_comes_first_also_when_the_onset_is_off():
    assert share_first(simulated()) >= 0.9
    assert share_first(shifted(simulated(), -3)) >= 0.9


def test_scores_fall_from_one_and_at_most_ten_pmus_are_named():
    scores = [place.score for place in locate(simulated()[0].signature)]
    assert len(scores) == MOST_PLACES < GRID.buses
    assert scores[0] == 1
    assert scores == sorted(scores, reverse=True)


def test_voltage_levels_do_not_change_the_ranking():
    for case in simulated()[:8]:
        signature = case.signature
        levels = np.ones(len(signature.noise), np.float32)
        rows = signature.signals.rows(Quantity.VOLTAGE_MAGNITUDE)
        levels[rows] = np.resize([1e-5, 0.05, 3], len(rows))
        values = signature.signals.values * levels[:, None]
        assert (
            ranked(changed(signature, values, signature.noise * levels))[:3]
            == ranked(signature)[:3]
        )


@pytest.mark.parametrize("name", ["f", "vp_m"])
def test_one_quantity_is_enough(name):
    cases = only(simulated(), "line_trip") if name == "f" else only(simulated(), "short_circuit")
    assert share_first(cases, lambda channel: channel.name == name) >= 0.8


def test_currents_serve_where_there_is_no_voltage():
    case = only(simulated(replace(GRID, channels=("ip_m",)), 4), "short_circuit")[0]
    assert len(ranked(case.signature)) == MOST_PLACES


def test_a_very_noisy_pmu_does_not_come_first():
    case = only(simulated(), "load_change")[0]
    signature, far = case.signature, ranked(case.signature)[-1]
    factor = np.float32([100 if c.pmu == far else 1 for c in signature.signals.channels])
    noise = np.random.default_rng(0).normal(size=signature.signals.values.shape)
    values = signature.signals.values + noise * ((factor - 1) * signature.noise)[:, None]
    assert ranked(changed(signature, values, signature.noise * factor))[0] == ranked(signature)[0]


def test_a_pmu_without_data_is_left_out_and_the_others_keep_their_order():
    signature = simulated()[0].signature
    first, *others = ranked(signature)
    values = signature.signals.values.copy()
    values[[channel.pmu == first for channel in signature.signals.channels]] = np.nan
    assert ranked(changed(signature, values))[:9] == others


@pytest.mark.parametrize(("label", "blamed"), [("short_circuit", True), ("load_change", False)])
def test_a_pmu_that_goes_dark_at_the_onset_is_blamed_for_a_fault_only(label, blamed):
    signature = only(simulated(), label)[0].signature
    signals, first = signature.signals, ranked(signature)[0]
    values = signals.values.copy()
    values[[c.pmu == first for c in signals.channels], signature.onset - signals.start :] = np.nan
    assert (ranked(changed(signature, values))[0] == first) == blamed


def test_a_lone_pmu_is_the_place_and_no_data_gives_none():
    signature = simulated()[0].signature
    pmu = signature.signals.pmus[0]
    assert locate(keeping(signature, lambda channel: channel.pmu == pmu)) == (Place(pmu, 1.0),)
    assert locate(changed(signature, signature.signals.values * np.nan)) == ()
    assert locate(keeping(signature, lambda channel: False)) == ()

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.curation.cases import (
    GRID,
    Case,
    but,
    examples,
    keeping,
    learned,
    names,
    only,
    share_right,
    shifted,
    simulated,
    without_a_fifth,
)
from benchmarks.curation.source_factory import example
from tests.naive import dictionary as naive
from workers.methods.dictionary import Form, building
from workers.methods.dictionary.identification import Identifier


@pytest.fixture(scope="module")
def dictionary():
    return learned(simulated())


@pytest.fixture(scope="module")
def later():
    return simulated(day=2)


def test_another_days_events_are_identified_and_explained_by_an_atom_of_their_label(
    dictionary, later
):
    identifier = Identifier(dictionary)
    for case in later:
        answer = identifier.identify(case.signature)
        assert answer.label == dictionary.atoms[answer.atom].label == case.label
        assert answer.runner_up != case.label
        assert 0 < answer.margin <= 1


@pytest.mark.parametrize("frames", [-3, -1, 1, 3])
def test_an_onset_a_few_frames_off_changes_nothing(dictionary, later, frames):
    assert names(dictionary, shifted(later, frames)) == names(dictionary, later)


def test_missing_pmus_are_tolerated(dictionary, later):
    assert share_right(dictionary, without_a_fifth(later)) >= 0.95


@pytest.mark.parametrize("clearing_s", [0.05, 0.25])
def test_a_fault_with_another_clearing_time_is_still_a_fault(dictionary, clearing_s):
    faults = only(simulated(GRID, 12, 2, clearing_s), "short_circuit")
    assert names(dictionary, faults) == ["short_circuit"] * 3


@pytest.mark.parametrize(
    "change",
    [
        {"rate": 25, "nominal_hz": 50},
        {"rate": 120},
        {"noise": 4},
        {"per_unit": True},
        {"channels": ("vp_m", "vp_a", "ip_m", "ip_a", "f")},
    ],
    ids=str,
)
def test_a_dictionary_serves_a_source_that_measures_differently(dictionary, change):
    assert share_right(dictionary, simulated(replace(GRID, **change), 12, 2)) >= 0.9


@pytest.mark.parametrize("rate", [1, 10])
def test_a_slow_source_learns_its_own_dictionary(rate):
    slow = replace(GRID, rate=rate)
    first, second = (but(simulated(slow, 16, day), "short_circuit") for day in (1, 2))
    assert share_right(learned(first), second) >= 0.8


def test_a_kind_that_was_never_learned_is_unknown_and_still_has_a_nearest_atom(later):
    identifier = Identifier(learned(but(simulated(), "short_circuit")))
    answers = [identifier.identify(case.signature) for case in only(later, "short_circuit")]
    assert [answer.label for answer in answers] == [None] * 6
    assert all(answer.novelty_score > 1 and answer.angle > 0 for answer in answers)


def test_one_label_names_its_own_kind_only(later):
    dictionary = learned(only(simulated(), "short_circuit"))
    expected = [case.label if case.label == "short_circuit" else None for case in later]
    assert names(dictionary, later) == expected
    assert Identifier(dictionary).identify(later[0].signature).margin is None


def test_an_event_without_usable_data_has_no_answer(dictionary, later):
    signature = later[0].signature
    blank = replace(signature.signals, values=signature.signals.values * np.nan)
    assert Identifier(dictionary).identify(replace(signature, signals=blank)) is None
    assert Identifier(dictionary).identify(keeping(signature, lambda channel: False)) is None


def test_an_event_that_shares_no_quantity_with_the_dictionary_is_unknown(dictionary):
    currents = simulated(replace(GRID, channels=("ip_m",)), 4)
    assert names(dictionary, currents) == [None] * 4


def test_the_published_form_answers_as_the_paper_does(later):
    first = simulated()
    dictionary = learned(first, Form.PUBLISHED)
    atoms = [
        (atom.label, naive.row_subspace(naive.voltages(first[atom.event_id].signature)[1]))
        for atom in dictionary.atoms
    ]
    for case in later:
        answer = Identifier(dictionary).identify(case.signature)
        label, angle = naive.identify(atoms, case.signature)
        assert (answer.label, answer.angle) == (label, pytest.approx(angle, abs=1e-3))
        assert [place.pmu for place in answer.places] == naive.locate(case.signature)[:10]


def test_a_clip_that_ends_soon_after_its_event_is_identified(dictionary, later):
    def cut_short(case):
        signature = case.signature
        signals = signature.signals.between(signature.signals.start, signature.onset + 12)
        return replace(case, signature=replace(signature, signals=signals))

    faults = [cut_short(case) for case in only(later, "short_circuit")]
    assert names(dictionary, faults) == ["short_circuit"] * 6


def test_an_event_far_larger_than_a_labels_examples_is_unknown():
    known = learned([Case(example("motor_start", n, 0.3), "pump", ()) for n in range(3)])
    others = [Case(example("motor_start", 4, size), "", ()) for size in (0.45, 4)]
    assert names(known, others) == ["pump", None]


def test_devices_of_one_shape_are_told_apart_by_their_steps_from_one_example_each():
    def banks(seed):
        sizes = (1, 1.2, 1.45, 1.75)
        return [Case(example("capacitor_on", seed, size), str(size), ()) for size in sizes]

    assert share_right(learned(banks(0)), banks(1) + banks(2)) == 1


def test_pruning_leaves_every_example_near_an_atom_of_its_label(dictionary):
    made, _ = examples(simulated())
    assert len(dictionary.atoms) < len(made) / 2
    for each in made:
        own = [atom.basis.T for atom in dictionary.atoms if atom.label == each.label]
        assert min(naive.angle(each.basis.T, basis) for basis in own) < building.PRUNING_ANGLE


def test_the_same_events_give_the_same_dictionary(dictionary):
    np.testing.assert_equal(learned(simulated()).arrays, dictionary.arrays)

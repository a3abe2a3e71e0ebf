from dataclasses import replace

import numpy as np
import pytest

from benchmarks.curation.cases import examples, only, simulated
from catalog.domain.atoms import Doubt, Identification
from workers.methods.dictionary import validation
from workers.methods.dictionary.building import Example
from workers.methods.dictionary.validation import Incumbent


def labelled(labels):
    return [Example(n, label, np.eye(1), np.eye(1)) for n, label in enumerate(labels)]


def objection(labels, new, old, accuracy=None, knows="ab", imported=False):
    """Each letter of the strings is one event's label, or a dictionary's answer for it."""
    answers = {n: Identification(label, 0, 0.0, 1.0, None, 0.0) for n, label in enumerate(new)}
    incumbent = Incumbent(dict(enumerate(old)), knows, accuracy, imported)
    return validation.compare(labelled(labels), answers, incumbent).objection


def test_cross_validation_cannot_learn_labels_that_mean_nothing():
    made, how = examples(simulated())
    labels = np.random.default_rng(0).permutation([example.label for example in made])
    shuffled = [replace(e, label=str(label)) for e, label in zip(made, labels, strict=True)]
    assert validation.accuracy(shuffled, validation.cross_validate(shuffled, how)) < 0.5


def test_a_wrong_label_is_doubted_and_its_neighbours_are_not():
    made, how = examples(only(simulated(), "line_trip", "short_circuit"))
    wrong = next(n for n, example in enumerate(made) if example.label == "short_circuit")
    made[wrong] = replace(made[wrong], label="line_trip")
    doubts = validation.doubts(made, validation.cross_validate(made, how), how)
    assert [(d.event_id, d.looks_like) for d in doubts] == [(wrong, "short_circuit")]
    assert made[wrong] not in validation.undoubted(made, doubts)


def test_a_label_is_not_emptied_by_doubts():
    made = labelled("aaaabbbb")
    doubts = [Doubt(n, made[n].label, "c", 1.0) for n in (0, 1, 4)]
    assert [e.event_id for e in validation.undoubted(made, doubts)] == [0, 1, 2, 3, 5, 6, 7]


def test_one_example_has_no_accuracy():
    made, how = examples(simulated()[:1])
    assert validation.accuracy(made, validation.cross_validate(made, how)) is None


@pytest.mark.parametrize(
    ("new", "old", "published"),
    [("aabb", "aabb", True), ("aabb", "aaab", True), ("aaab", "aabb", False)],
)
def test_a_candidate_is_published_only_if_it_is_no_worse(new, old, published):
    assert (objection("aabb", new, old) is None) == published


def test_the_first_example_of_a_new_label_counts_for_the_candidate():
    assert objection("aabbc", "aaaba", "aabba") is None


def test_labels_that_have_become_noise_do_not_win_by_chance():
    labels, new, old = "ab" * 10, "aa" * 9 + "ab", "bb" * 10
    assert "contradict" in objection(labels, new, old, accuracy=0.98)
    assert objection(labels, new, old, accuracy=0.5) is None


def test_harder_labels_are_published_when_the_incumbent_knows_none_of_them():
    assert objection("cd" * 10, "cd" * 7 + "dc" * 3, "a" * 20, accuracy=1.0) is None


def test_a_few_local_labels_do_not_displace_an_imported_dictionary_that_knows_more():
    assert "lacks b" in objection("aaa", "aaa", "aaa", imported=True)
    assert objection("a" * 9, "a" * 9, "b" * 9, imported=True) is None

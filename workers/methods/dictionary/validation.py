"""Scores a candidate dictionary, doubts labels, and decides whether the candidate is published."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from catalog.domain.atoms import Doubt, Identification, Preprocessing
from workers.methods.dictionary.building import Example, build
from workers.methods.dictionary.identification import Identifier

FOLDS = 5
#: Half the published dictionary's, for speed. More trees only steady the votes.
_TREES = 100
#: A label is doubted when the other events speak for another by this margin (three votes to one),
_DOUBTING_MARGIN = 0.5
#: and it has at least this many other examples that could have spoken for it.
_FEWEST_PEERS = 3
#: A fall in cross-validated accuracy beyond this points at wrong labels, not at harder events.
_SUSPECT_FALL = 0.1
#: A lead is clear at this many standard deviations of the sign test.
_CLEAR_LEAD = 2.0


@dataclass(frozen=True)
class Incumbent:
    """The current dictionary. No event among `answers` was learned by what answered it."""

    answers: Mapping[int, str | None]
    labels: Collection[str]
    #: Its own cross-validated accuracy, when it was published.
    accuracy: float | None
    imported: bool


@dataclass(frozen=True)
class Comparison:
    """Two dictionaries' accuracies on the same events. `objection` is None to publish."""

    candidate: float
    incumbent: float
    objection: str | None


def cross_validate(
    examples: Sequence[Example],
    how: Preprocessing,
    progress: Callable[[float], None] = lambda share: None,
) -> dict[int, Identification]:
    """Each example's answer from a dictionary built without it, by event id."""
    # Dealing each label's events out in turn keeps them in their folds as more labels arrive.
    dealt: Counter[str] = Counter()
    folds: list[list[Example]] = [[] for _ in range(FOLDS)]
    for example in examples:
        dealt.setdefault(example.label, len(dealt))
        folds[dealt[example.label] % FOLDS].append(example)
        dealt[example.label] += 1
    answers: dict[int, Identification] = {}
    for number, fold in enumerate(folds):
        progress(number / FOLDS)
        rest = [example for other in folds if other is not fold for example in other]
        if fold and rest:
            identifier = Identifier(build(rest, how, _TREES))
            answers |= {e.event_id: identifier.answer(e.basis, e.variants[0]) for e in fold}
    return answers


def accuracy(examples: Sequence[Example], answers: Mapping[int, Identification]) -> float | None:
    """The share named correctly. A label's only example cannot be tested, and does not count."""
    right = [answers[e.event_id].label == e.label for e in _with_peers(examples, 1)]
    return float(np.mean(right)) if right else None


def doubts(
    examples: Sequence[Example], answers: Mapping[int, Identification], how: Preprocessing
) -> list[Doubt]:
    """The labels that the other examples contradict, the surest first.

    A wrong label also casts doubt on its nearest neighbour. So all that cross-validation doubts
    are asked again, of a dictionary built without any of them.
    """
    suspects = {e for e in _with_peers(examples, _FEWEST_PEERS) if _doubt(e, answers[e.event_id])}
    rest = [example for example in examples if example not in suspects]
    if not suspects or not rest:
        return []
    identifier = Identifier(build(rest, how, _TREES))
    found = (_doubt(e, identifier.answer(e.basis, e.variants[0])) for e in suspects)
    return sorted(filter(None, found), key=lambda doubt: (-doubt.margin, doubt.event_id))


def _doubt(example: Example, answer: Identification) -> Doubt | None:
    # With no runner-up, every tree agreed.
    margin = 1.0 if answer.margin is None else answer.margin
    if answer.label is None or answer.label == example.label or margin < _DOUBTING_MARGIN:
        return None
    return Doubt(example.event_id, example.label, answer.label, margin)


def undoubted(examples: Sequence[Example], doubted: Sequence[Doubt]) -> list[Example]:
    """The examples to learn from. A label that would lose half of its examples keeps them all."""
    sizes = Counter(example.label for example in examples)
    losses = Counter(doubt.label for doubt in doubted)
    dropped = {d.event_id for d in doubted if 2 * losses[d.label] < sizes[d.label]}
    return [example for example in examples if example.event_id not in dropped]


def compare(
    examples: Sequence[Example], answers: Mapping[int, Identification], incumbent: Incumbent
) -> Comparison:
    """Set the candidate's cross-validated answers against the incumbent's."""
    tested = set(_with_peers(examples, 1))
    old = np.array([incumbent.answers.get(e.event_id) == e.label for e in examples])
    # A label's only example cannot be tested. It counts for the candidate if the label is new.
    new = np.array(
        [
            answers[e.event_id].label == e.label
            if e in tested
            else was_right or e.label not in incumbent.labels
            for e, was_right in zip(examples, old, strict=True)
        ]
    )
    lead = int(new.sum() - old.sum())
    objection = None
    if lead < 0:
        objection = "it is worse"
    elif lead <= _CLEAR_LEAD * math.sqrt((new != old).sum()):
        forgotten = set(incumbent.labels) - {example.label for example in examples}
        if new.mean() < (incumbent.accuracy or 0) - _SUSPECT_FALL:
            objection = "its labels contradict each other far more than the earlier ones did"
        elif incumbent.imported and forgotten:
            objection = f"it is not clearly better, and lacks {', '.join(sorted(forgotten))}"
    return Comparison(float(new.mean()), float(old.mean()), objection)


def _with_peers(examples: Sequence[Example], peers: int) -> list[Example]:
    sizes = Counter(example.label for example in examples)
    return [example for example in examples if sizes[example.label] > peers]

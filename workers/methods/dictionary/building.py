"""Builds a dictionary from labelled events."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from catalog.domain.atoms import Atom, Dictionary, Preprocessing
from catalog.domain.findings import Signature
from workers.methods.dictionary import Form, forest, novelty
from workers.methods.dictionary.features import OF_RESPONSE, features
from workers.methods.dictionary.forms import observe
from workers.methods.dictionary.response import Matrix, Response
from workers.methods.dictionary.subspaces import Subspaces

#: An atom stands for the examples of its label within this angle, in degrees, as in the paper.
PRUNING_ANGLE = 5.0
TREES = 200
#: Each example is also learned as it might have been recorded on this many other days:
_VARIANTS = 8
#: with at least this share of the PMUs,
_FEWEST_PMUS = 0.5
#: larger or smaller by this standard deviation of the logarithm,
_SIZE_SPREAD = 0.2
#: half of the time with up to this share of each frame slipping into the next, as when an event
#: begins between frames or a PMU filters more,
_SLIP = 0.5
#: and with further noise of up to this many times its own.
_MORE_NOISE = 1.0
#: Its levels vary by this standard deviation.
_LEVEL_SPREAD = 0.15
#: The levels are few beside the other features, so the trees are offered each this many times.
_LEVEL_WEIGHT = 4


@dataclass(frozen=True, eq=False)
class Example:
    """A labelled event. `variants` is (variants, features); its first row is the event's own."""

    event_id: int
    label: str
    basis: Matrix
    variants: Matrix


def example(event_id: int, label: str, signature: Signature, how: Preprocessing) -> Example | None:
    """None when the event has no channel that the form can use."""
    seen = observe(signature, how)
    if seen is None:
        return None
    # Seeded by the onset, so that the same events give the same dictionary in any catalog.
    rng = np.random.default_rng(abs(signature.onset))
    count = _VARIANTS if how.form == Form.EXTENDED else 0
    responses = [_varied(seen.response, rng) for _ in range(count)]
    varied = [np.append(features(r), rng.normal(seen.levels, _LEVEL_SPREAD)) for r in responses]
    return Example(event_id, label, seen.basis, np.array([seen.features, *varied]))


def _varied(response: Response, rng: np.random.Generator) -> Response:
    kept = (rng.random(len(response.names)) < rng.uniform(_FEWEST_PMUS, 1))[response.pmus]
    response = response.take(kept) if kept.any() else response
    more = rng.uniform(0, _MORE_NOISE)
    noise = rng.normal(0, more, response.changes.shape) * response.noise[:, None]
    changes = response.changes * rng.lognormal(0, _SIZE_SPREAD)
    changes += noise - max(0, rng.uniform(-_SLIP, _SLIP)) * np.diff(changes, prepend=0)
    return replace(response, changes=changes, noise=response.noise * np.hypot(1, more))


def build(examples: Sequence[Example], how: Preprocessing, trees: int = TREES) -> Dictionary:
    """A dictionary with at least one atom for each label among the examples."""
    ordered = sorted(examples, key=lambda example: example.label)
    groups = [list(group) for _, group in groupby(ordered, lambda example: example.label)]
    atoms = tuple(Atom(e.label, e.basis, e.event_id) for group in groups for e in pruned(group))
    if how.form == Form.PUBLISHED:
        return Dictionary(how, atoms)
    labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    variants = np.array([example.variants for example in ordered])
    offers = np.where(np.arange(variants.shape[2]) < OF_RESPONSE, 1, _LEVEL_WEIGHT)
    grown = forest.grow(np.concatenate(variants), labels.repeat(variants.shape[1]), trees, offers)
    return Dictionary(how, atoms, vars(grown) | vars(novelty.survey(variants, labels)))


def pruned(examples: Sequence[Example]) -> list[Example]:
    """Few examples that leave none of the others beyond the pruning angle.

    The paper leaves the order open. Taking first the one that covers most keeps typical events.
    """
    subspaces = Subspaces([example.basis for example in examples])
    covers = np.array([subspaces.angles(example.basis) < PRUNING_ANGLE for example in examples])
    left = np.ones(len(examples), np.bool_)
    chosen = []
    while left.any():
        best = int((covers[:, left].sum(axis=1) * left).argmax())
        chosen.append(examples[best])
        left &= ~covers[best]
    return chosen

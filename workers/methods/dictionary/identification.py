"""Names an event, or says that it is unknown, and finds the atom that explains the answer."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catalog.domain.atoms import Dictionary, Identification
from catalog.domain.findings import Signature
from workers.methods.dictionary import Form
from workers.methods.dictionary.features import features
from workers.methods.dictionary.forest import Forest
from workers.methods.dictionary.forms import observe
from workers.methods.dictionary.novelty import KnownExamples
from workers.methods.dictionary.response import Matrix
from workers.methods.dictionary.subspaces import Subspaces

#: Beyond this angle, in degrees, more of an event lies outside an atom than in it.
FAR_ANGLE = 45.0


def _own(kind: type, arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    return {field.name: arrays[field.name] for field in fields(kind)}


class Identifier:
    """A dictionary, made ready for many events."""

    def __init__(self, dictionary: Dictionary) -> None:
        self._how = dictionary.preprocessing
        self._labels = dictionary.labels
        numbers = {label: number for number, label in enumerate(self._labels)}
        self._atom_labels = np.array([numbers[atom.label] for atom in dictionary.atoms])
        self._subspaces = Subspaces([atom.basis for atom in dictionary.atoms])
        if self._how.form == Form.EXTENDED:
            self._forest = Forest(**_own(Forest, dictionary.arrays))
            self._known = KnownExamples(**_own(KnownExamples, dictionary.arrays))

    def identify(self, signature: Signature) -> Identification | None:
        """None when the event has no channel that the dictionary can use."""
        seen = observe(signature, self._how)
        return self.answer(seen.basis, features(seen.response)) if seen else None

    def answer(self, basis: Matrix, event_features: Matrix) -> Identification:
        angles = self._subspaces.angles(basis)
        if self._how.form == Form.PUBLISHED:
            # Equation (8). The paper always names a type.
            nearest = np.full(len(self._labels), np.inf)
            np.minimum.at(nearest, self._atom_labels, angles)
            return self._explained(1 / (nearest + np.finfo(np.float32).eps), angles, 0.0)
        votes = self._forest.votes(event_features, len(self._labels))
        novelty_score = self._known.novelty_score(event_features, int(votes.argmax()))
        return self._explained(votes, angles, max(novelty_score, float(angles.min()) / FAR_ANGLE))

    def _explained(self, support: Matrix, angles: Matrix, novelty_score: float) -> Identification:
        best, *others = (-support).argsort(kind="stable").tolist()
        atom = int(np.where(self._atom_labels == best, angles, np.inf).argmin())
        margin, runner_up = None, None
        if others:
            first, second = support[best], support[others[0]]
            margin, runner_up = float((first - second) / (first + second)), self._labels[others[0]]
        label = self._labels[best] if novelty_score <= 1 else None
        return Identification(label, atom, float(angles[atom]), margin, runner_up, novelty_score)

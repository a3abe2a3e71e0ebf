"""Names an event, or says that it is unknown, and finds the atom that explains the answer."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catalog.domain.atoms import Dictionary, Identification
from catalog.domain.findings import Signature
from workers.methods.dictionary import Form, levels
from workers.methods.dictionary.features import OF_RESPONSE
from workers.methods.dictionary.forest import Forest
from workers.methods.dictionary.forms import lacks_levels, observe
from workers.methods.dictionary.location import by_row_norm
from workers.methods.dictionary.neighbours import Neighbours
from workers.methods.dictionary.novelty import KnownExamples
from workers.methods.dictionary.response import Matrix
from workers.methods.dictionary.subspaces import Subspaces

#: Beyond this angle, in degrees, more of an event lies outside an atom than in it.
FAR_ANGLE = 45.0
#: A repeated step can speak for a label that no tree voted for, as if it had this share of them.
_LEAST_VOTE = 0.01
#: A few examples do not show how a label varies. With n of them, the limits of novelty are wider by
#: the first of these over n squared, up to the second.
_FEW_EXAMPLES, _MOST_LEEWAY = 3.0, 1.4
#: The waveform of a circuit that opens or closes varies this much more than that of other events.
_SWITCHING_LEEWAY = 3.0


def _own(kind: type, arrays: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    return {field.name: arrays[field.name] for field in fields(kind)}


def _with_levels(dictionary: Dictionary) -> Mapping[str, NDArray[Any]]:
    """Its arrays. A dictionary of the first release gets unknown levels."""
    if not lacks_levels(dictionary):
        return dictionary.arrays
    more = (0, 0), (0, levels.COUNT)
    examples = np.pad(dictionary.arrays["examples"], more, constant_values=np.nan)
    spreads = np.pad(dictionary.arrays["spreads"], more, constant_values=1)
    return {**dictionary.arrays, "examples": examples, "spreads": spreads}


class Identifier:
    """A dictionary, made ready for many events."""

    def __init__(self, dictionary: Dictionary) -> None:
        self._how = dictionary.preprocessing
        self._labels = dictionary.labels
        numbers = {label: number for number, label in enumerate(self._labels)}
        self._atom_labels = np.array([numbers[atom.label] for atom in dictionary.atoms])
        self._subspaces = Subspaces([atom.basis for atom in dictionary.atoms])
        if self._how.form == Form.EXTENDED:
            arrays = _with_levels(dictionary)
            self._forest = Forest(**_own(Forest, arrays))
            self._known = KnownExamples(**_own(KnownExamples, arrays))
            sizes = self._known.examples[:, OF_RESPONSE:].astype(np.float64)
            self._neighbours = Neighbours(sizes, self._known.example_labels)
            counts = np.bincount(self._known.example_labels)
            self._leeway = np.minimum(1 + _FEW_EXAMPLES / counts**2, _MOST_LEEWAY)

    def identify(self, signature: Signature) -> Identification | None:
        """None when the event has no channel that the dictionary can use."""
        seen = observe(signature, self._how)
        if seen is None:
            return None
        answer = self.answer(seen.basis, seen.features)
        if self._how.form == Form.PUBLISHED:
            return replace(answer, places=by_row_norm(seen.response, seen.basis))
        return answer

    def answer(self, basis: Matrix, event_features: Matrix) -> Identification:
        angles = self._subspaces.angles(basis)
        if self._how.form == Form.PUBLISHED:
            # Equation (8). The paper always names a type.
            nearest = np.full(len(self._labels), np.inf)
            np.minimum.at(nearest, self._atom_labels, angles)
            return self._explained(1 / (nearest + np.finfo(np.float32).eps), angles, 0.0)
        votes = self._forest.votes(event_features, len(self._labels))
        own = event_features[OF_RESPONSE:]
        factors = self._neighbours.support(own)
        support = votes * factors + _LEAST_VOTE * (factors - 1)
        best = int(support.argmax())
        novelty = max(self._known.novelty_score(event_features, best), angles.min() / FAR_ANGLE)
        novelty /= self._leeway[best]
        if self._neighbours.switches_alike(own, best):
            novelty /= _SWITCHING_LEEWAY
        novelty = max(novelty, self._neighbours.size_novelty(own, best))
        return self._explained(support, angles, float(novelty))

    def _explained(self, support: Matrix, angles: Matrix, novelty_score: float) -> Identification:
        best, *others = (-support).argsort(kind="stable").tolist()
        atom = int(np.where(self._atom_labels == best, angles, np.inf).argmin())
        margin, runner_up = None, None
        if others:
            first, second = support[best], support[others[0]]
            margin, runner_up = float((first - second) / (first + second)), self._labels[others[0]]
        label = self._labels[best] if novelty_score <= 1 else None
        return Identification(label, atom, float(angles[atom]), margin, runner_up, novelty_score)

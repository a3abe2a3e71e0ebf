"""The two forms of the method, and what each takes from an event."""

from dataclasses import dataclass

import numpy as np

from catalog.domain.atoms import Dictionary, Preprocessing
from catalog.domain.findings import Signature
from catalog.domain.vocabulary import Quantity
from workers.methods.dictionary import Form, clearing, levels
from workers.methods.dictionary.features import OF_RESPONSE, denoised, features
from workers.methods.dictionary.response import STEPS, Matrix, Response, RowKind, cut
from workers.methods.dictionary.subspaces import row_subspace

WINDOW_S = 1.0
#: A slow source gets a longer window: fewer frames than this have no shape.
FEWEST_FRAMES = 4
#: The extended form averages faster sources down to this, which lowers their noise and lets one
#: dictionary serve them all.
FASTEST_RATE = 30.0


@dataclass(frozen=True, eq=False)
class Observation:
    """An event as a dictionary sees it. `basis` is (rank, frames)."""

    response: Response
    basis: Matrix
    levels: Matrix

    @property
    def features(self) -> Matrix:
        return np.append(features(self.response), self.levels)


def preprocessing(form: Form, source_rate: float) -> Preprocessing:
    rate = source_rate if form == Form.PUBLISHED else min(source_rate, FASTEST_RATE)
    return Preprocessing(form.value, rate, max(FEWEST_FRAMES, round(WINDOW_S * rate)) / rate)


def observe(signature: Signature, how: Preprocessing) -> Observation | None:
    """None when the event has no channel that the form can use."""
    published = how.form == Form.PUBLISHED
    response = cut(signature, how.rate, how.frames, align=not published)
    if published:
        matrix = response.changes[response.rows(RowKind.VOLTAGE)]
    else:
        response = clearing.standardised(response, how.rate)
        matrix = denoised(response) / response.noise[:, None]
    if not np.any(matrix):
        return None
    return Observation(response, row_subspace(matrix), levels.features(signature))


def lacks_levels(dictionary: Dictionary) -> bool:
    """Whether it is an extended dictionary of the first release."""
    examples = dictionary.arrays.get("examples")
    return examples is not None and examples.shape[1] == OF_RESPONSE


def quantities(dictionary: Dictionary) -> list[Quantity]:
    """Those that a dictionary has learned from. An event needs at least one of them."""
    if dictionary.preprocessing.form == Form.PUBLISHED:
        return [Quantity.VOLTAGE_MAGNITUDE]
    examples = dictionary.arrays["examples"][:, :OF_RESPONSE]
    learned = np.isfinite(examples).any(axis=0).reshape(len(RowKind), -1)
    return [quantity for quantity, (kind, _) in STEPS.items() if learned[kind].any()]

"""A dictionary and its answers, as they pass between storage and the method."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from catalog.domain.findings import Place


@dataclass(frozen=True)
class Preprocessing:
    """How an event becomes a subspace. Only those made in the same way are compared."""

    #: `extended`, or `published` for the paper's own method.
    form: str
    #: Frames a second that events are resampled to.
    rate: float
    window_s: float

    @property
    def frames(self) -> int:
        return round(self.rate * self.window_s)


@dataclass(frozen=True, eq=False)
class Atom:
    """A labelled row subspace. `basis` is (rank, frames), with orthonormal rows."""

    label: str
    basis: NDArray[np.float64]
    event_id: int | None = None


@dataclass(frozen=True, eq=False)
class Dictionary:
    """`arrays` holds what was learned beside the atoms."""

    preprocessing: Preprocessing
    atoms: tuple[Atom, ...]
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    @property
    def labels(self) -> tuple[str, ...]:
        """In the order of the atoms. The arrays know a label by its position here."""
        return tuple(dict.fromkeys(atom.label for atom in self.atoms))


@dataclass(frozen=True)
class Identification:
    """What an event is taken for. `label` is None when it is unknown."""

    label: str | None
    #: The position in the dictionary of the atom that explains the answer.
    atom: int
    #: To that atom, in degrees.
    angle: float
    #: The best label's lead over `runner_up`, from 0 to 1. None when there is one label.
    margin: float | None
    runner_up: str | None
    #: Above 1, the event is unknown.
    novelty_score: float
    #: Where the published form locates it, likeliest first. Empty in the extended form.
    places: tuple[Place, ...] = ()


@dataclass(frozen=True)
class Doubt:
    """A label that looks wrong, and what the other labelled events take its event for."""

    event_id: int
    label: str
    looks_like: str
    margin: float

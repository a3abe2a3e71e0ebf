"""What a detector's module provides."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from catalog.domain.findings import Detection, Model, Signature
from catalog.domain.recording import Recording


@dataclass(frozen=True)
class Range:
    """Where `run tune` searches for one setting, on a logarithmic scale."""

    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Training:
    """What a detector learns from: unlabelled, screened signals, with whatever events they hold."""

    #: Stretches of one second to some minutes. Their channels may differ.
    stretches: Sequence[Recording]
    #: Signatures that the catalog already holds.
    signatures: Sequence[Signature] = ()
    #: Values for some of the detector's settings; it chooses the rest.
    settings: Mapping[str, float] = field(default_factory=dict)
    #: A neighbouring source's model to fine-tune.
    base: Model | None = None
    #: Takes the share that is done, from 0 to 1.
    progress: Callable[[float], None] = lambda _share: None


class Detector(Protocol):
    """Both functions raise `UnsuitedError`, with the reason, for data that they cannot serve."""

    @property
    def TUNABLE(self) -> Mapping[str, Range]:  # noqa: N802 - a module's constant
        """The entries of `Model.settings` that `run tune` may choose."""

    def fit(self, training: Training) -> Model:
        """Learn a source's ambient behaviour. The same training gives the same model."""

    def detect(self, signals: Recording, model: Model) -> list[Detection]:
        """Find events. Channels may have come or gone since the model was fitted."""

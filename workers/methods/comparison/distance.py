"""The distance between two events: 1 - MaxCorr of their shapes, plus what else differs."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from workers.methods.comparison import maxcorr, sizes
from workers.methods.comparison.fingerprint import UNKNOWN_FAMILY, Fingerprints

#: Events of one cause vary in size by this factor, which adds nothing to the distance.
USUAL_RATIO = 3.0
#: Beyond it, each factor of e adds this much. Twelve times the size is then as far as any shape.
SIZE_WEIGHT = 0.25
#: A step at quite other PMUs adds this much, and a fault on another number of phases the next.
PLACE_WEIGHT, FAULTED_PHASES_WEIGHT = 0.1, 0.5
#: The distance between families, and the most that there is.
FARTHEST = 2.0
#: To a device's cluster, a step within its tolerance is no further than the first of these. Any
#: other is further by the second, which is beyond any cluster's radius.
_DEVICE_NEAR, _DEVICE_FAR = 0.05, 0.2
#: A label spreads to events within this factor of a labelled one's size, and to those whose step
#: is within this share of its step.
LABEL_RATIO, SAME_STEP = 2.0, 0.2

Matrix = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class PackedFingerprints:
    """Fingerprints that are compared again and again."""

    records: Fingerprints
    shapes: maxcorr.PackedShapes

    @classmethod
    def of(cls, fingerprints: Fingerprints) -> Self:
        return cls(fingerprints, maxcorr.PackedShapes.of(fingerprints["shape"].astype(np.float32)))

    def distances(self, others: "PackedFingerprints") -> Matrix:
        """(own events, other events), from 0 to `FARTHEST`."""
        own, other = self.records, others.records
        found = 1 - self.shapes.similarity(others.shapes)
        found += SIZE_WEIGHT * np.maximum(_log_ratios(own, other) - math.log(USUAL_RATIO), 0)
        stepped = np.outer(own["step"] != 0, other["step"] != 0)
        if stepped.any():
            found += PLACE_WEIGHT * _unlike(own["place"], other["place"]) * stepped
        if own["faulted_phases"].any():
            found += np.float32(FAULTED_PHASES_WEIGHT) * _differ(own, other, "faulted_phases")
        found *= np.maximum.outer(own["weight"], other["weight"])
        if len(devices := np.flatnonzero(other["tolerance"])):
            shares = between_steps(own, other[devices]) / other["tolerance"][devices]
            usual = found[:, devices]
            near = np.minimum(usual, _DEVICE_NEAR * shares)
            found[:, devices] = np.where(shares <= 1, near, usual + _DEVICE_FAR)
        found[_differ(own, other, "family")] = FARTHEST
        return np.minimum(found, FARTHEST, out=found)


def between(ones: Fingerprints, others: Fingerprints) -> Matrix:
    return PackedFingerprints.of(ones).distances(PackedFingerprints.of(others))


def like_in_size(ones: Fingerprints, others: Fingerprints) -> NDArray[np.bool_]:
    """(ones, others): whether a label may pass between them, their shapes apart."""
    near = _log_ratios(ones, others) <= math.log(LABEL_RATIO)
    near |= between_steps(ones, others) <= SAME_STEP
    return near & ~_differ(ones, others, "family") & ~_differ(ones, others, "faulted_phases")


def between_steps(ones: Fingerprints, others: Fingerprints) -> Matrix:
    """How far apart two lasting steps are, as a share of their size; infinite without a step.

    Another phase or another PMU counts for as much as twice the size.
    """
    apart = sizes.apart(ones["step"], others["step"]).astype(np.float32, copy=False)
    apart += _unlike(ones["place"], others["place"])
    phased = np.outer(ones["phases"].any(axis=1), others["phases"].any(axis=1))
    apart += _unlike(ones["phases"], others["phases"]) * phased
    return apart


def _log_ratios(ones: Fingerprints, others: Fingerprints) -> Matrix:
    """Of the size that differs most; zero if they have none in common."""
    most = np.zeros((len(ones), len(others)), np.float32)
    for own, other in zip(ones["log_sizes"].T, others["log_sizes"].T, strict=True):
        np.fmax(most, np.abs(own[:, None] - other), out=most)
    return most


def _unlike(ones: NDArray[np.float16], others: NDArray[np.float16]) -> Matrix:
    """1 - the cosine between unit vectors, at most 1."""
    return np.clip(1 - ones.astype(np.float32) @ others.astype(np.float32).T, 0, 1)


def _differ(ones: Fingerprints, others: Fingerprints, field: str) -> NDArray[np.bool_]:
    """Zero, as in `UNKNOWN_FAMILY`, differs from nothing."""
    own, other = ones[field][:, None], others[field]
    return np.asarray((own != other) & (own != UNKNOWN_FAMILY) & (other != UNKNOWN_FAMILY))

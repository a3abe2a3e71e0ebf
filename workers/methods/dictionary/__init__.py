"""Identification and location of events by their row subspaces."""

from enum import StrEnum


class Form(StrEnum):
    #: Every quantity, a realigned onset, and a forest on the features that the angle discards.
    EXTENDED = "extended"
    #: The paper's: voltage magnitudes, and the label of the nearest atom.
    PUBLISHED = "published"

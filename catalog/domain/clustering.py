"""The choices of how to cluster. Light enough for the command line to import at start-up."""

from enum import StrEnum


class Method(StrEnum):
    DEFAULT = "default"
    #: Section III of Aligholian et al., as printed.
    PUBLISHED = "published"


class Objective(StrEnum):
    #: The distance from each event to its cluster's representative.
    MEDOID = "medoid"
    #: The distances between all pairs within each cluster: (12a) of Aligholian et al.
    PAIRWISE = "pairwise"

"""The detectors by name. A new one is a module that fits `Detector` and a line in this table."""

import importlib
from typing import TYPE_CHECKING, cast

from catalog.domain.errors import InputError

if TYPE_CHECKING:
    from workers.methods.detectors.interface import Detector

DETECTORS = {
    "transient": "transient",
    "rank": "rank",
    "subspace": "subspace",
    "graph": "graph",
    "matrix-profile": "matrix_profile",
    "oscillation": "oscillation",
    "frequency": "frequency",
    "gan": "gan",
}

#: Too slow to fit on first sight of a source: these wait for `run train`.
TRAINED_ON_REQUEST = frozenset({"gan"})
QUICK = tuple(name for name in DETECTORS if name not in TRAINED_ON_REQUEST)


def check_name(name: str) -> str:
    if name not in DETECTORS:
        raise InputError(f"There is no detector {name!r}. Choose from: {', '.join(DETECTORS)}.")
    return name


def load(name: str) -> "Detector":
    """Import a detector only when it is used: some bring torch or numba with them."""
    return cast("Detector", importlib.import_module(f"{__name__}.{DETECTORS[check_name(name)]}"))

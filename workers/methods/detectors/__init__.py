"""The detectors by name. A new one is a module that fits `Detector` and a line in this table."""

import importlib
from typing import TYPE_CHECKING, cast

from catalog.domain.errors import InputError
from workers.methods.detectors.published import PUBLISHED

if TYPE_CHECKING:
    from workers.methods.detectors.interface import Detector

__all__ = ["DETECTORS", "NAMES", "PUBLISHED", "QUICK", "TRAINED_ON_REQUEST", "check_name", "load"]

#: Each one's module. These run on a source that has made no choice of its own.
DETECTORS = {
    "transient": "transient",
    "rank": "rank",
    "subspace": "subspace",
    "graph": "graph",
    "matrix-profile": "matrix_profile",
    "oscillation": "oscillation",
    "frequency": "frequency",
    "limits": "limits",
    "gan": "gan",
}
_MODULES = DETECTORS | PUBLISHED
#: All that a source can choose from.
NAMES = tuple(_MODULES)

#: Too slow to fit on first sight of a source: these wait for `run train`.
TRAINED_ON_REQUEST = frozenset({"gan", "gan-published"})
QUICK = tuple(name for name in DETECTORS if name not in TRAINED_ON_REQUEST)


def check_name(name: str) -> str:
    if name not in NAMES:
        raise InputError(f"There is no detector {name!r}. Choose from: {', '.join(NAMES)}.")
    return name


def load(name: str) -> "Detector":
    """Import a detector only when it is used: some bring torch or numba with them."""
    return cast("Detector", importlib.import_module(f"{__name__}.{_MODULES[check_name(name)]}"))

"""Keeps a user's own catalog.py or workers.py from being taken for the package of that name.

Python looks in the working folder first, and `catalog.py` is a likely name for a script there.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

_PACKAGES = "catalog", "workers", "migrations"


def load() -> None:
    """Import the packages that are installed beside this one. Their `__init__` holds no code."""
    folder = Path(__file__).resolve().parents[1]
    for name in _PACKAGES:
        if (taken := sys.modules.get(name)) is None:
            spec = PathFinder.find_spec(name, [str(folder)])
            if spec and spec.loader:
                sys.modules[name] = module_from_spec(spec)
                spec.loader.exec_module(sys.modules[name])
        elif Path(file := taken.__file__ or name).resolve().parent != folder / name:
            raise ImportError(
                f"pmucat needs its own package {name!r}, but {file} is already imported under "
                "that name. Rename it, and start Python again.",
                name=name,
            )

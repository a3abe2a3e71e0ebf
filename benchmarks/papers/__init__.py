"""The papers' detectors: as published, by default, and beside their baselines."""

import importlib
from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Table


def _tables(module: str, function: str) -> Iterator[Table]:
    """Imports a module only when it runs: they bring torch and numba with them."""
    yield from getattr(importlib.import_module(f"{__name__}.{module}"), function)()


SECTIONS = {
    "papers-alone": partial(_tables, "contributions", "papers_alone"),
    "papers-added": partial(_tables, "contributions", "papers_added"),
    "hard-test": partial(_tables, "contributions", "hard_test"),
    "gan-training": partial(_tables, "gan", "gan_training"),
    "gan-other-scores": partial(_tables, "gan", "gan_other_scores"),
    "gan": partial(_tables, "gan", "gan_on_feeder"),
    "discovery": partial(_tables, "discovery", "discovery_figures"),
    "detector-speed": partial(_tables, "speed", "detector_speed"),
}

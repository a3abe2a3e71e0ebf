"""Clustering, labelling and identification. Tests share the labelled events that these use."""

from collections.abc import Callable, Iterable
from importlib import import_module

from benchmarks.harness import Table


def _section(module: str, function: str) -> Callable[[], Iterable[Table]]:
    """Imported only when it is run, so that other sections start without SciPy and scikit-learn."""
    return lambda: getattr(import_module(f"{__name__}.{module}"), function)()


SECTIONS = {
    "clips-accuracy": _section("clip_sets", "clips"),
    "clusters": _section("clusters", "clusters"),
    "cluster-methods": _section("clusters", "cluster_methods"),
    "dictionary": _section("dictionary", "recorded"),
    "dictionary-conditions": _section("dictionary", "conditions"),
    "dictionary-speed": _section("speed", "dictionary_speed"),
    "maxcorr-speed": _section("speed", "maxcorr_speed"),
    "clusters-speed": _section("speed", "clusters_speed"),
}

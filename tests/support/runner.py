"""Tests run the command line in the way that benchmarks do."""

from benchmarks.runner import NUMBA_CACHE, PATIENCE_S, PROJECT, Pmucat, eventually

__all__ = ["NUMBA_CACHE", "PATIENCE_S", "PROJECT", "Pmucat", "eventually"]

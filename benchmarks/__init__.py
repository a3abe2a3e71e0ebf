"""Accuracy and speed figures, each measured beside its baseline. Run `scripts/benchmark`."""

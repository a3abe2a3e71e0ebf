"""Identification and location of events by their row subspaces."""

"""Scoring events against a log, and tuning detectors on it."""

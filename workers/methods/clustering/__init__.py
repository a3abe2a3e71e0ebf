"""Similarity of events, and their grouping into categories and clusters."""

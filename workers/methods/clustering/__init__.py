"""The grouping of events into categories and clusters."""

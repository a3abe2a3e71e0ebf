"""Commands that correct, group and label events."""

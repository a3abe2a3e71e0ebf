"""Commands that keep the catalog running."""

"""Delivers the outbox, by webhook and by e-mail."""

"""Alert rules, and the outbox that they fill."""

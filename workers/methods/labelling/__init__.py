"""Which event a log's row means, and which other events a label spreads to."""

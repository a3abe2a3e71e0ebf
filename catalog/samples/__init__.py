"""Sources and their raw samples: ingest, coverage, quality and retention."""

"""The recording type, the file readers, the schema and every query."""

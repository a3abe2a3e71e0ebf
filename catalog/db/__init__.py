"""Connections, the schema and its models, locks, partitions, TimescaleDB and backups."""

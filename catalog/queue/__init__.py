"""Job runs, schedules, and the registry of workers."""

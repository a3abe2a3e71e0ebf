"""The Celery app, its jobs, and the methods that they call."""

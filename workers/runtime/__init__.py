"""The Celery app, its workers and its scheduler."""

"""Arrays in, results out. No database and no Celery."""

"""Alembic's entry point. `catalog.db.schema` passes the connection, on which it holds the lock."""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
with context.begin_transaction():
    context.run_migrations()

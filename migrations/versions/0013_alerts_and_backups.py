"""Alert rules and their outbox, jobs on the whole catalog, and limits for the read-only role."""

from migrations.sql import run_beside

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    run_beside(__file__)

"""The reporting contract: indexes, daily counts, the feed and the read-only role."""

from migrations.sql import run_beside

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    run_beside(__file__)

"""Sources, channels, raw windows and their quality."""

from migrations.sql import run_beside

revision = "0001"
down_revision = None


def upgrade() -> None:
    run_beside(__file__)

"""Clips: short recordings that stand alone, and their places in time."""

from migrations.sql import run_beside

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    run_beside(__file__)

"""Nominal values, the states of PMUs, and what each event was and how large."""

from migrations.sql import run_beside

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    run_beside(__file__)

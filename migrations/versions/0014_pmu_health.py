"""What users know of each PMU, its health, and sums for browsing long periods."""

from migrations.sql import run_beside

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    run_beside(__file__)

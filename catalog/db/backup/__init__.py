"""A whole catalog as one file: a zip of each table's rows, in PostgreSQL's binary COPY format.

It holds no SQL and no roles. So, unlike a dump, it goes into an older server, from partitions into
a hypertable and back, and needs no superuser.
"""

from catalog.db.backup.restoring import OlderBackupError, restore
from catalog.db.backup.saving import write

__all__ = ["OlderBackupError", "restore", "write"]

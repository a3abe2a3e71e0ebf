from contextlib import closing

import psycopg2
import pytest


@pytest.fixture(scope="session")
def demo(pmucat):
    """Loads the demo into the shared catalog, and gives what it printed."""
    return pmucat("demo").stdout


@pytest.fixture(scope="session")
def reader(pmucat):
    """Runs a statement as a reporting tool would, at the URL that `pmucat url` prints."""
    url = pmucat("url").stdout.strip()

    def run(sql):
        with closing(psycopg2.connect(url)) as link, link, link.cursor() as cursor:
            cursor.execute(sql)
            return cursor.fetchall()

    return run

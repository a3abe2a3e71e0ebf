import subprocess
from contextlib import contextmanager

import pytest


@pytest.fixture(scope="session")
def serving(pmucat):
    """Runs `pmucat serve` on a free loopback port, and gives its address."""

    @contextmanager
    def serve(*options):
        with pmucat.start("serve", "--port", 0, *options, stdout=subprocess.PIPE) as server:
            try:
                yield server.stdout.readline().strip()
            finally:
                server.terminate()

    return serve


@pytest.fixture(scope="session")
def site(demo, serving):
    with serving() as address:
        yield address

import subprocess
from contextlib import closing

import pytest

from tests.pmucat.live.scripted import Scripted


@pytest.fixture
def scripted():
    with closing(Scripted()) as device:
        yield device


@pytest.fixture
def background():
    """Starts commands, and ends those that still run when the test is over."""
    started = []

    def start(runner, *arguments):
        started.append(runner.start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()

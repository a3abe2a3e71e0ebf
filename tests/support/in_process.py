"""The command line without a process of its own, which saves each command its imports."""

import io
import os
import subprocess
from contextlib import redirect_stderr, redirect_stdout
from typing import Any
from unittest import mock

from pmucat.cli import main
from tests.support.runner import Pmucat


class InProcess(Pmucat):
    """Services and workers are still real processes, and so is a command given to `start`.

    So too is a command with options for `subprocess.run`, such as `input`.
    """

    def run(self, *arguments: object, **options: Any) -> subprocess.CompletedProcess[str]:
        if options:
            return super().run(*arguments, **options)
        words = list(map(str, arguments))
        with (
            mock.patch.dict(os.environ, self.env, clear=True),
            redirect_stdout(io.StringIO()) as printed,
            redirect_stderr(io.StringIO()) as said,
        ):
            code = main.execute(words)
        return subprocess.CompletedProcess(words, code, printed.getvalue(), said.getvalue())

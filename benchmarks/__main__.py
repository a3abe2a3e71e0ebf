"""Runs the sections named on the command line, or all of them, and prints Markdown."""

import importlib
import pkgutil
import sys
import time
from collections.abc import Callable, Iterable

import benchmarks
from benchmarks.harness import Table


def main(names: list[str]) -> None:
    sections: dict[str, Callable[[], Iterable[Table]]] = {}
    for module in pkgutil.iter_modules(benchmarks.__path__):
        if module.name != "__main__":
            loaded = importlib.import_module(f"benchmarks.{module.name}")
            sections |= getattr(loaded, "SECTIONS", {})
    if set(names) - set(sections):
        sys.exit(f"Choose sections from: {', '.join(sections)}")
    for name in names or sections:
        began = time.monotonic()
        print(f"Measuring {name}", file=sys.stderr, flush=True)
        print(f"## `{name}`\n")
        for table in sections[name]():
            print(table.markdown(), flush=True)
        print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])

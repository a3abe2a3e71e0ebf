"""Runs the command line as `python -m pmucat`."""

from pmucat.cli import main

if __name__ == "__main__":
    main()

"""Runs the command line as `python -m pmucat`."""

from pmucat.cli.main import main

if __name__ == "__main__":
    main()

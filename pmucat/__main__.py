"""Runs the command line as `python -m pmucat`."""

from pmucat import own_packages

if __name__ == "__main__":
    own_packages.load()
    from pmucat.cli.main import main

    main()

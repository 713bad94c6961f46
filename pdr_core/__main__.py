"""`python -m pdr_core` is the `pdr` command."""

from pdr_core.cli.main import main

if __name__ == "__main__":
    main()

"""`python -m sapporo_ext` is the `sapporo-ext` command."""

from sapporo_ext.cli.app import main

if __name__ == "__main__":
    main()

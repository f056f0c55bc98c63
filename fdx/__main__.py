"""`python -m fdx` is the `fdx` command."""

from fdx._cli import main

if __name__ == "__main__":
    raise SystemExit(main())

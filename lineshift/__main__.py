"""`python -m lineshift`, which is the `lineshift` command."""

from lineshift.cli.console import main

if __name__ == "__main__":
    raise SystemExit(main())

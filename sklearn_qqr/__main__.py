"""`python -m sklearn_qqr` is the `qqr` command."""

from ._app.command import main

if __name__ == "__main__":
    main()

"""`python -m feascore` is the `feascore` command."""

from feascore.cli import main

if __name__ == "__main__":
    main()

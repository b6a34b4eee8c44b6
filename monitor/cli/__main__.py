"""`python -m monitor.cli` is `spillwatch`."""

from monitor.cli import main

if __name__ == "__main__":
    main()

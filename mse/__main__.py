"""`python -m mse`."""

from mse.cli import main

if __name__ == "__main__":
    main()

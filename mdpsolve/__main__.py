"""`python -m mdpsolve`."""

import sys

from mdpsolve.cli import main

if __name__ == "__main__":
    sys.exit(main())

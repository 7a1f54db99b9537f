"""Solve a 1000×1000 lattice with traps. Takes the options of `mdpsolve solve`."""

import sys

from mdpsolve.cli import main

if __name__ == "__main__":
    sys.exit(main(["solve", "--progress", *sys.argv[1:]]))

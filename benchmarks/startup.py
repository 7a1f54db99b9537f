"""A whole `mdpsolve solve --size 65` process against importing the libraries it stands on."""

import subprocess
import sys
import tempfile
import timeit
from functools import partial

SOLVE = ["-m", "mdpsolve", "solve", "--size", "65", "--output"]


def seconds(*arguments: str) -> float:
    run = partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)
    return min(timeit.repeat(run, number=1, repeat=3))


def main() -> None:
    imports = seconds("-c", "import numpy, scipy.sparse, numba, xarray")
    print(f"imports: {imports:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        for name, flags in ("with the figure", []), ("without", ["--no-figure"]):
            print(f"{name}: {seconds(*SOLVE, f'{folder}/a.nc', *flags) / imports:.2f} times that")


if __name__ == "__main__":
    main()

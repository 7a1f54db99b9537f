"""A whole `mdpsolve solve --size 65` process against importing the libraries it stands on."""

import compileall
import subprocess
import sys
import tempfile
import time

import mdpsolve

SOLVE = ["-m", "mdpsolve", "solve", "--size", "65", "--output"]


def seconds(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    compileall.compile_dir(mdpsolve.__path__[0], quiet=1)  # as pip has done for the libraries
    with tempfile.TemporaryDirectory() as folder:
        solve = [*SOLVE, f"{folder}/a.nc"]
        commands = (
            ["-c", "import numpy, scipy.sparse, numba, xarray"],
            solve,
            [*solve, "--no-figure"],
        )
        rounds = [[seconds(command) for command in commands] for _ in range(9)]
    imports, drawn, plain = map(min, zip(*rounds, strict=True))
    print(f"imports: {imports:.2f} s")
    print(f"with the figure: {drawn / imports:.2f} times that; without: {plain / imports:.2f}")


if __name__ == "__main__":
    main()

"""The gain from a second rank, and the memory of each rank while the command writes a result."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import MPIEXEC, measure
from benchmarks.reference import REGIMES

COMMAND = """
import sys
from mpi4py import MPI
from benchmarks.measure import peak_bytes
from mdpsolve.cli import main
status = main(sys.argv[1:])
if peaks := MPI.COMM_WORLD.gather(peak_bytes()):
    print("peak GB of each rank", *(f"{peak / 1e9:.2f}" for peak in peaks))
sys.exit(status)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", default="4000", help="the side of the command's lattice")
    parser.add_argument("--force", default="1", help="its force")
    parser.add_argument("--ranks", default="4", help="its ranks")
    options = parser.parse_args()
    print("| force | petsc, 1 rank | 2 ranks | gain | auto, serial | 2 ranks | ratio |")
    print("|---" * 7 + "|")
    for regime in REGIMES:
        runs = ("petsc", 1), ("petsc", 2), ("auto", 0), ("auto", 2)
        one, two, serial, shared = (measure(1000, *regime, *run).seconds for run in runs)
        cells = one, two, one / two, serial, shared, shared / serial
        print(f"| {regime[0]:g} |", *(f"{cell:.2f} |" for cell in cells), flush=True)
    with tempfile.TemporaryDirectory() as folder:
        files = "--output", Path(folder, "result.nc"), "--checkpoint", Path(folder, "state.nc")
        job = "solve", "--size", options.size, "--force", options.force, *files
        launcher = MPIEXEC, "-n", options.ranks, sys.executable
        subprocess.run([*launcher, "-c", COMMAND, *job], check=True)


if __name__ == "__main__":
    main()

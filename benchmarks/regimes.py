"""Time, memory and true error in the four regimes."""

import argparse

from benchmarks.measure import measure
from benchmarks.reference import REGIMES, one_lu, refined_optimum, relative_error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=1000)
    parser.add_argument(
        "--backends", nargs="+", default=["auto", "amg"], help="petsc takes 2 ranks"
    )
    options = parser.parse_args()
    size, unit = options.size, one_lu(options.size)
    print(f"{size}x{size}: 1 LU = {unit:.2f} s\n")
    print("| force | traps | back end | seconds | LU | peak GB | linear its | error | bound |")
    print("|---" * 9 + "|")
    for force, concentration in REGIMES:
        truth = None
        for backend in options.backends:
            result = measure(size, force, concentration, backend, ranks=2 * (backend == "petsc"))
            if truth is None:
                centre = size // 2, size // 2
                truth = refined_optimum(result.slowness.values, force, centre, result.policy.values)
            print(
                f"| {force:g} | {concentration:g} | {backend}: {result.preconditioner} "
                f"| {result.seconds:.2f} | {result.seconds / unit:.2f} "
                f"| {result.peak_bytes / 1e9:.2f} | {result.linear_iterations.sum().item()} "
                f"| {relative_error(result.mfpt.values, truth):.0e} | {result.error_bound:.0e} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

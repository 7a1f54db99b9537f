"""PETSc on 1, 2 and 4 ranks: time, linear iterations and memory."""

from benchmarks.measure import measure
from benchmarks.reference import REGIMES


def main() -> None:
    print(
        "| lattice | force | ranks | seconds | linear iterations | largest rank, GB |\n"
        + "|---" * 6
        + "|"
    )
    runs = [(1000, *regime, ranks) for regime in REGIMES for ranks in (1, 2, 4)]
    for size, force, concentration, ranks in [
        *runs,
        (2000, 1, 0.01, 1),
        (2000, 1, 0.01, 4),
        (3000, 1, 0.01, 2),
    ]:
        result = measure(size, force, concentration, "petsc", ranks)
        print(
            f"| {size}² | {force:g} | {ranks} | {result.seconds:.1f} "
            f"| {result.linear_iterations.sum().item()} | {result.peak_bytes / 1e9:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()

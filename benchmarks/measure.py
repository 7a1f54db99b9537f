"""Time one solve in a process of its own, so that its peak memory is its own too."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import xarray as xr

import mdpsolve
from benchmarks.reference import REPEAT_SECONDS, REPEATS, TRAP_STRENGTH

MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


def measure(
    size: int,
    force: float,
    concentration: float,
    backend: str = "auto",
    ranks: int = 0,
    ndim: int = 2,
) -> xr.Dataset:
    """Return the result, with the attributes `seconds` and `peak_bytes` (of the largest rank)."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result.nc")
        request = json.dumps([str(path), size, force, concentration, backend, ranks, ndim])
        launcher = [MPIEXEC, "-n", str(ranks)]
        subprocess.run(
            [*(launcher if ranks else []), sys.executable, "-m", __name__, request], check=True
        )
        return mdpsolve.load(path)


def _run(
    path: str, size: int, force: float, concentration: float, backend: str, ranks: int, ndim: int
) -> None:
    small, world = (
        mdpsolve.Gridworld.random((side,) * ndim, force, concentration, TRAP_STRENGTH)
        for side in (min(size, 330 if ndim == 2 else 48), size)
    )
    comm = import_module("mpi4py.MPI").COMM_WORLD if ranks else None
    mdpsolve.solve(small, backend, comm)  # load the compiled code
    times = []
    for _ in range(1 if size**ndim > 10**6 else REPEATS):
        result, start = None, time.perf_counter()
        result = mdpsolve.solve(world, backend, comm)
        times.append(time.perf_counter() - start)
        if (sum(times) if comm is None else comm.bcast(sum(times))) > REPEAT_SECONDS:
            break
    peak = peak_bytes()
    if comm is not None:
        peak = max(comm.allgather(peak))
    if result is not None:
        mdpsolve.save(result.assign_attrs(seconds=min(times), peak_bytes=peak), path)


def peak_bytes() -> int:
    """Return the most memory that this process has held."""
    # getrusage would report the parent's peak if that were larger.
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    _run(*json.loads(sys.argv[1]))

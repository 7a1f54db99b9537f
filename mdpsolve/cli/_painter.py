"""Draw a command's figure in a second process, which loads matplotlib while the first computes.

Loading it takes longer than solving a small lattice.
"""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn

from mdpsolve.mpi._launch import launch

_PLOTS = "mdpsolve.plot._overview"


@contextmanager
def painter(ahead: bool) -> Iterator[Callable[[Any, Path], None]]:
    """Yield a function that writes a result's figure. It prepares `ahead` where forking is safe."""
    if not ahead or sys.platform != "linux" or launch().ranks:
        yield _draw_here
        return
    import_module("xarray")  # both need it
    ours, theirs = Pipe()
    child = None
    with suppress(OSError):
        child = os.fork()
    if child == 0:
        ours.close()
        _serve(theirs)
    theirs.close()
    try:
        yield partial(_draw, ours) if child else _draw_here
    finally:
        ours.close()
        if child:
            with suppress(OSError):
                os.kill(child, signal.SIGTERM)
                os.waitpid(child, 0)


def _draw_here(result: Any, path: Path) -> None:
    import_module(_PLOTS).save_figure(result, path)


def _draw(pipe: Connection, result: Any, path: Path) -> None:
    try:
        pipe.send((result, path))
        pipe.recv()
    except (OSError, EOFError):  # it failed, so try here, where an error is reported
        _draw_here(result, path)


def _serve(pipe: Connection) -> NoReturn:
    """Draw one figure, and end without a word whatever happens."""
    try:
        plots = import_module(_PLOTS)
        if not pipe.poll():
            plots.load_fonts()
        _draw_here(*pipe.recv())
        pipe.send(None)
    finally:
        os._exit(0)

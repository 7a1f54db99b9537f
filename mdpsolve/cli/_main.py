"""Run a command, and turn each failure into one line and an exit code."""

import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module

from mdpsolve._errors import ConvergenceError, InputError
from mdpsolve.cli._parser import build_parser

FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line `mdpsolve ARGUMENTS...`, and return its exit code."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwind, so no file is half left
    try:
        options = build_parser().parse_args(arguments)
        import_module(f"mdpsolve.cli._{options.command}").run(options)
    except InputError as failure:
        return _report(failure, BAD_INPUT)
    except ConvergenceError as failure:
        return _report(failure, NOT_CONVERGED)
    except (OSError, MemoryError) as failure:
        return _report(str(failure) or "out of memory", FAILED)
    except KeyboardInterrupt:
        return _report("interrupted", INTERRUPTED)
    return 0


def _report(failure: object, code: int) -> int:
    print("mdpsolve: error:", " ".join(str(failure).split()), file=sys.stderr)
    return code

"""The command line's options. This imports nothing numerical, so help comes at once."""

import argparse
import re
from typing import Any, NoReturn

from mdpsolve import __version__
from mdpsolve._errors import InputError


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False, **options
        )
        self._negative_number_matcher = re.compile(r"^-\.?\d")  # so that -1e-3 is a value

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = _Parser(prog="mdpsolve", description="Find the fastest way through a noisy world.")
    parser.add_argument("--version", action="version", version=f"mdpsolve {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    add = commands.add_parser("solve", help="find the optimal policy of one lattice").add_argument
    add("--size", type=_size, default=1000, help="N or NYxNX (default: 1000)")
    add("--force", type=float, default=1.0, help="F d / kT (default: 1)")
    add("--concentration", type=float, default=0.01, help="fraction of traps (default: 0.01)")
    add("--trap-strength", type=float, default=22026.47, help="slowness of a trap (default: e^10)")
    add("--seed", type=int, default=0, help="seed of the landscape (default: 0)")
    add("--backend", default="auto", help="auto, direct, amg or petsc (default: auto)")
    add("--tolerance", type=float, default=1e-6, help="largest error bound (default: 1e-6)")
    add("--tie-tolerance", type=float, default=1e-6, help="gap of tied actions (default: 1e-6)")
    add("--output", default="results/large_lattice.nc", help="netCDF file (default: %(default)s)")
    add("--checkpoint", help="file to resume from and to save the state in")
    add("--checkpoint-interval", type=float, default=60.0, help="seconds (default: 60)")
    add("--progress", action=argparse.BooleanOptionalAction, help="default: only on a terminal")
    return parser


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(-?\d{1,30})(?:[x×,](-?\d{1,30}))?", text.strip().lower())):
        raise argparse.ArgumentTypeError(f"expected N or NYxNX, not {text!r}")
    return int(match[1]), int(match[2] or match[1])

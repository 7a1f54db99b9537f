"""The `mdpsolve` command."""

from mdpsolve.cli._main import main

__all__ = ["main"]

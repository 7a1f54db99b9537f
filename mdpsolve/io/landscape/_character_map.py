"""Character maps: `#` wall, `.` free, `o` trap, `*` target."""

import re
from collections import Counter

import numpy as np

from mdpsolve.io.landscape._cells import Line
from mdpsolve.io.landscape._contents import Contents, Request, check_size, error_at

_FOREIGN = re.compile(r"[^#.oO*]")
_SEPARATED = re.compile(r"\s*[^\s,;](?:[\s,;]+[^\s,;])+[\s,;]*")
_NUMBERS = re.compile(r"[^#%!/].*\d.*")


def _symbols(line: Line) -> str:
    """Return a row's characters, without the separators if there is one after each."""
    text = line.text.strip().strip('"')
    return re.sub(r"[\s,;]", "", text) if _SEPARATED.fullmatch(text) else text.rstrip(",;")


def _share_of_symbols(row: str) -> float:
    row = row.replace(" ", "")
    return len(_FOREIGN.sub("", row)) / max(len(row), 1)


def is_map(lines: list[Line]) -> bool:
    """Return whether the file ends in rows of map characters, and no row of numbers follows."""
    for line in reversed(lines):
        row = _symbols(line)
        if _share_of_symbols(row) > 0.6 and row.strip("# "):
            return True
        if _NUMBERS.fullmatch(row):
            return False
    return False


def read_map(lines: list[Line], request: Request) -> Contents:
    """Read a map. Titles above it and comments are skipped, unless they could be a mistyped row."""
    rows = [(line.number, _symbols(line)) for line in lines]
    widths = Counter(
        len(row)
        for _, row in rows
        if _share_of_symbols(row) > 0.6 and (row != "#" or len(rows) < 3)
    )
    width = widths.most_common(1)[0][0]
    kept: list[str] = []
    for number, row in rows:
        is_comment = (row == "#" and width > 2 and not kept) or (
            re.match(r"#+ *\w\w", row) and _share_of_symbols(row) < 0.6
        )
        could_be_row = _share_of_symbols(row) > 0.6 or (
            len(row) == width and (_share_of_symbols(row) >= 0.5 or re.search("[#.*]", row))
        )
        if (is_comment and (len(row) != width or " " in row)) or not (kept or could_be_row):
            continue
        if foreign := _FOREIGN.search(row):
            raise error_at(number, foreign.start() + 1, f"{foreign[0]!r} is not one of # . o *")
        if len(row) != width:
            problem = f"the row has {len(row)} characters where others have {width}"
            raise error_at(number, min(len(row), width) + 1, problem)
        kept.append(row)
    check_size(len(kept), width)
    grid = np.frombuffer("".join(kept).lower().encode(), "S1").reshape(-1, width)
    return Contents.drawn(grid == b"#", grid == b"o", grid == b"*", request)

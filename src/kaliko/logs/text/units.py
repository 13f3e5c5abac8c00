"""Telling a row of units from a row of names."""

import re

from kaliko.logs.cells import is_value

_BASE_UNIT = (
    r"(?:[kcdmuµμnh]?(?:m|s|g|n|v|a|w|j|t|l|hz|pa|bar|rad|nm)|deg(?:rees?|[cftmk])?|arc(?:sec|min)|[uµμ]strain|tonnes?|°[cf]?|%|[ckfh1]|min|rpm|psi"
    r"|(?:milli|micro|centi)?(?:secs?|seconds?|met(?:er|re)s?|volts?)|radians?|ft|feet|in|inch(?:es)?"
    r"|kn|kts?|knots?|mph|dps|db|gauss|lbf?|ppm|utc|units?|counts?|iso ?8601|ts|rn|yr|mo|dy|hr|mn)"
    r"(?:\^-?\d|-\d|[23²³])?"
)
_UNIT = re.compile(
    rf"[(\[].*[)\]]|[-=_ ]+|{_BASE_UNIT}(?:[/*·. -]{_BASE_UNIT})*|(?:yy|dd|hh)\w*[-/.:].*",
    re.IGNORECASE,
)


def is_unit(cell: str) -> bool:
    return _UNIT.fullmatch(re.sub(r"/\((.*)\)$", r"/\1", cell)) is not None


def are_units(cells: list[str]) -> bool:
    """Whether the cells may be units. Single letters may just as well be names."""
    cells = [cell for cell in cells if cell not in ("", "1")]  # 1 is a pure number's unit
    return sum(map(is_unit, cells)) >= len(cells) / 2 and not any(map(is_value, cells))


def are_surely_units(cells: list[str]) -> bool:
    """Whether all the cells are units, and one is bracketed, repeats, or could be nothing else."""
    cells = [cell for cell in cells if cell]
    if len(cells) < 2 or not all(is_unit(cell.strip("()[]")) for cell in cells):
        return False
    telling = re.search(r"[(\[/°]|\b(?:deg|rad|met[er])", " ".join(cells), re.IGNORECASE)
    return bool(telling) or len(set(cells)) < len(cells)

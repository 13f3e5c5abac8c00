"""Rewriting what only some loggers write as ordinary delimited text, line for line."""

import re

from kaliko.conventions.errors import KalikoError
from kaliko.logs.cells import DATE, TIME_OF_DAY, is_value, is_word
from kaliko.logs.names import names_time
from kaliko.logs.text.delimiters import SPACES, mostly_digits

_JUDGED = 100_000  # characters
_STAMP = rf"(?:(?:{DATE})[T ])?{TIME_OF_DAY}Z?"
_ITS_END = r"[AP]M\b|[+-][01]\d(?::?[034][05])? *[,;\t]|[\s,;]"  # of a time in its own cell
_STAMPED = re.compile(rf"^(?:\[({_STAMP})\] *|({_STAMP}) +(?:-> )?)(?!{_ITS_END}|$)")
_MILLISECONDS = re.compile(r"(?<![\w:])(\d\d?:\d\d:\d\d):(\d{1,3})(?![\w:.])")
_FORTRAN = re.compile(r"(?<![\w.])(\d*\.\d+)[dD](?=[+-]\d)")
_VECTOR = re.compile(r"\(+((?:[-+.\deE]+ )+[-+.\deE]+)\)+")
_ONLY_VECTORS = re.compile(r"^[\d.eE+-]+\s+\((?!.*\)\s+[^\s()])")  # after the time
_VARIABLES = re.compile(
    r'^ *VARIABLES *= *((?:"[^"\n]*"[ ,\n]*)+|.*\n?)', re.IGNORECASE | re.MULTILINE
)
_TECPLOT = re.compile(
    r"^ *(?=(?:TITLE|FILETYPE|STRANDID|DATAPACKING|ZONETYPE|DT|[IJKF]) *=|ZONE\b)",
    re.IGNORECASE | re.MULTILINE,
)


def plain(text: str) -> str:
    """Each rule is applied only if most of the first rows of numbers call for it."""
    lines = mostly_digits(text[:_JUDGED].split("\n"), str)

    def usual(pattern: re.Pattern[str]) -> bool:
        return sum(bool(pattern.search(line[:200])) for line in lines) > len(lines) / 2

    # A film's timecode looks alike, but counts frames, which stay below 500.
    if usual(_MILLISECONDS) and re.search(r":\d\d:[5-9]\d\d", "\n".join(lines)):
        text = _MILLISECONDS.sub(lambda found: f"{found[1]}.{found[2]:0>3}", text)
        lines = mostly_digits(text[:_JUDGED].split("\n"), str)
    if usual(_FORTRAN):
        text = _FORTRAN.sub(r"\1e", text)
    if usual(_ONLY_VECTORS):
        text = _VECTOR.sub(r"\1", _with_component_names(text, lines[-2:][0])).replace("\t", " ")
    if _VARIABLES.search(text[:_JUDGED]):
        text = _without_tecplot_keywords(text)
    return _stamps_in_a_column(text, lines) if usual(_STAMPED) else text


def _with_component_names(text: str, row: str) -> str:
    """OpenFOAM gives a vector one name, in a comment. Its three columns get `_x`, `_y` and `_z`."""
    sizes = [len(cell.split()) for cell in re.findall(r"\([^()]*\)|[^\s()]+", row)]

    def expanded(comment: re.Match[str]) -> str:
        names = comment[1].split()
        if len(names) != len(sizes) or not names_time(names[0]):
            return comment[0]
        return "# " + " ".join(map(_component_names, names, sizes))

    return re.sub(r"^#(.*)", expanded, text[:_JUDGED], flags=re.MULTILINE) + text[_JUDGED:]


def _component_names(name: str, size: int) -> str:
    if size == 1:
        return name
    axes = "xyz" if size == 3 else range(1, size + 1)
    return " ".join(f"{name}_{axis}" for axis in axes)


def _without_tecplot_keywords(text: str) -> str:
    """Tecplot's `VARIABLES` become a row of names, and its other settings comments."""
    if re.search(r"(?i)(?:DATAPACKING|\bF) *= *BLOCK", text[:_JUDGED]):
        raise KalikoError("this is a Tecplot file in blocks; save it with DATAPACKING=POINT")
    delimiter = "," if "," in text[:_JUDGED].rstrip().split("\n")[-2:][0] else " "

    def names(found: re.Match[str]) -> str:
        listed = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|([^\s,]+)', found[1])]
        return delimiter.join(f'"{name}"' for name in listed) + "\n" * found[1].count("\n")

    return _TECPLOT.sub("# ", _VARIABLES.sub(names, text, count=1))


def _stamps_in_a_column(text: str, lines: list[str]) -> str:
    """A terminal puts its stamp before each row, and not with the row's delimiter."""
    stamps = [found for line in lines if (found := _STAMPED.match(line))]
    example = stamps[len(stamps) // 2]
    row = example.string[example.end() :].strip()
    delimiter = _delimiter_after(example[0], row)

    def cut(row: str) -> list[str]:
        if delimiter == SPACES:
            return row.split()
        return [cell.strip() for cell in row.split(delimiter)]

    width = len(cut(row))
    if not example[1] and (delimiter == SPACES or not is_value(cut(row)[0])):
        return text  # the stamp has no brackets, and is an ordinary column

    def rewritten(line: str) -> str:
        stamp = _STAMPED.match(line)
        rest = line[stamp.end() :] if stamp else line
        cells = cut(rest)
        if len(cells) == width and all(map(is_word, cells)):
            return f"datetime{delimiter}{rest}"  # the names
        return f"{stamp[1] or stamp[2]}{delimiter}{rest}" if stamp else line

    return "\n".join(map(rewritten, text.split("\n")))


def _delimiter_after(stamp: str, row: str) -> str:
    """Find the delimiter of a stamped row.

    Without a header, only the stamp tells what 1,5 is: two numbers after a terminal's stamp, and
    one with a decimal comma after a bare stamp.
    """
    for delimiter in "\t;":
        if delimiter in row:
            return delimiter
    is_one_number = is_value(row) and not re.search(r"\[|->", stamp)
    is_spaced = re.search(r"\w +[^\s,]", row)
    return "," if "," in row and not (is_one_number or is_spaced) else SPACES

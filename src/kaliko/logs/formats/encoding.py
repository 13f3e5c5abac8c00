"""From a text file's bytes to its characters."""

import codecs
import re

import charset_normalizer

from kaliko.conventions.errors import KalikoError
from kaliko.conventions.notes import note
from kaliko.logs.formats.binary import NOT_A_TABLE

_MARKS = {  # UTF-32 first: its little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 4096


def decode(content: bytes) -> str:
    """Return the text of a file, with plain line feeds and no byte-order mark."""
    wide = wide_encoding(content)
    try:
        text = content.decode(wide or "utf-8")
    except UnicodeDecodeError as error:
        if wide:
            raise KalikoError(f"the {wide.upper()} text breaks at byte {error.start}") from error
        text = None
    # Loggers pad a file with NUL, and DOS ends one with Ctrl-Z.
    start = (text or content.decode("latin-1")).rstrip("\0\x1a")[:_SAMPLE]
    if len(re.findall(r"[\0-\x08]", start)) > len(start) / 100:
        raise KalikoError(f"{NOT_A_TABLE}; export it as CSV with the program that wrote it")
    if text is None:
        text = _legacy(content.removeprefix(codecs.BOM_UTF8))
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\u200b", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def wide_encoding(content: bytes) -> str | None:
    """Tell UTF-16 or UTF-32 by its mark, or by the zero byte that goes with every digit."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:_SAMPLE:2], content[1:_SAMPLE:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _legacy(content: bytes) -> str:
    """Decode a code page. Only names depend on which: digits are the same in all of them."""
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):  # not a Western language
        words = b"\n".join(content[:_SAMPLE].splitlines()[:10])
        guess = charset_normalizer.from_bytes(words).best()
        if guess and "utf" not in guess.encoding:
            encoding = guess.encoding
    note(f"the text is not UTF-8 and is read as {encoding}; if names look wrong, save it as UTF-8")
    return content.decode(encoding, errors="replace")

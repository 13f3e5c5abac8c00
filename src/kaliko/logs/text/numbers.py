"""Turning a table's columns of text into numbers."""

from collections import Counter

import pandas as pd

from kaliko.conventions.notes import listing, note
from kaliko.logs import cells

LEAST_REPEATS = 3  # of a word that stands for a missing value
MOST_LABELS = 20  # a column with more distinct whole numbers holds measurements


def with_numbers(table: pd.DataFrame, delimiter: str) -> pd.DataFrame:
    """Convert each column by its own decimal mark, or else by the one that the others prove."""
    texts = _without_placeholders([cells.as_text(column) for _, column in table.items()])
    marks = [cells.decimal_mark(text) for text in texts]
    proven = {mark for mark in marks if mark}
    shared = proven.pop() if len(proven) == 1 else None
    columns = []
    for text, mark in zip(texts, marks, strict=True):
        if mark is None and shared:
            english = delimiter == "," and shared == "."  # where a quoted "1,234" is usual
            mark = shared if english else cells.borrowed_mark(text, shared)
        numbers = cells.to_numbers(text, mark or cells.undecided_mark(text, delimiter == ";"))
        if numbers.count() == text.count():
            columns.append(numbers)
        elif numbers.count():
            columns.append(numbers.astype(object).where(numbers.notna(), text.astype(object)))
        else:
            columns.append(text)
    return pd.concat(columns, axis=1)


def _without_placeholders(texts: list[pd.Series]) -> list[pd.Series]:
    """A word that keeps standing alone among numbers, as `MM` or `****` may, means "missing"."""
    words = [_lone_word(text) for text in texts]
    counts: Counter[str] = Counter()
    for text, word in zip(texts, words, strict=True):
        if word:
            counts[word] += int(text.isin([word]).sum())
    usual = [word for word, count in counts.items() if count >= LEAST_REPEATS]
    if not usual:
        return texts
    note(f"{listing(usual)} among the numbers is taken as a missing value")
    pairs = zip(texts, words, strict=True)
    return [text.mask(text.isin([word])) if word in usual else text for text, word in pairs]


def _lone_word(text: pd.Series) -> str | None:
    """Find the only word in a column of measurements. A few whole numbers are labels instead."""
    words = text[cells.matches(text, r"\D+") & ~cells.matches(text, r"(?i:[+-]?inf\w*)")]
    if words.nunique() != 1:
        return None
    numbers = text[cells.matches(text, cells.NUMBER)]
    is_measured = numbers.nunique() > MOST_LABELS or numbers.str.contains("[.,]").any()
    return str(words.iloc[0]) if is_measured else None

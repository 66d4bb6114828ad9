"""Long columns of few words, as pandas' categoricals, so that a rule sees each word once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lqs.model.checks import Array

Factor: TypeAlias = pd.Categorical


def factor(entries: Iterable[Any]) -> Factor:
    """Its categories are in the order in which they first come. None is no word."""
    codes, words = pd.factorize(np.fromiter(entries, object))
    categories = pd.Index(words, dtype=object, tupleize_cols=False)
    return pd.Categorical.from_codes(codes, categories, validate=False)


def mostly(word: Any, size: int, others: Mapping[int, Any] | None = None) -> Factor:
    """This word everywhere but at the places of the `others`."""
    places, others = np.zeros(size, np.int32), others or {}
    places[[*others]] = np.arange(len(others)) + 1
    return factor([word, *others.values()])[places]


def mapped(words: Factor, function: Callable[[Any], Any]) -> Factor:
    return factor([*map(function, words.categories), None])[words.codes]


def each(words: Factor, function: Callable[[Any], Any], dtype: Any = bool) -> Array:
    """The function of each entry. Where there is no word, it is zero."""
    return np.array([*map(function, words.categories), 0], dtype)[words.codes]


def joined(parts: Sequence[Factor]) -> Factor:
    """Categories may be text in one part and numbers in the next, so all are taken as objects."""
    plain = [part.rename_categories(part.categories.astype(object)) for part in parts]
    return pd.api.types.union_categoricals(plain)


def replaced(words: Factor, where: Array, others: Factor | str) -> Factor:
    """With the entries of `others`, or that one word, at these places."""
    if not where.any():
        return words
    others = mostly(others, len(words)) if isinstance(others, str) else others
    return joined([words, others])[np.arange(len(words)) + len(words) * where]


def filled(words: Factor, others: Factor) -> Factor:
    """With the entries of `others` in place of blanks."""
    if not any(others.categories):
        return words
    return replaced(words, (words == "") & (others != ""), others)


def present(words: Factor) -> list[Any]:
    return [*words.remove_unused_categories().categories]

"""A long column of few distinct words, so that a rule need look at each word only once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from lqs.data.checks import Array


@dataclass(frozen=True, eq=False)
class Words:
    """A factor, in R's sense: the distinct `levels`, and each entry's place among them."""

    levels: list[Any]
    codes: Array

    @classmethod
    def of(cls, entries: Sequence[Any]) -> "Words":
        place = {entry: k for k, entry in enumerate(dict.fromkeys(entries))}
        return cls([*place], np.fromiter(map(place.__getitem__, entries), np.intp, len(entries)))

    @classmethod
    def repeated(cls, word: Any, size: int) -> "Words":
        return cls([word], np.zeros(size, np.intp))

    @classmethod
    def sparse(cls, words: Mapping[int, Any], size: int) -> "Words":
        """Blanks, but for the words at these places."""
        given, places = cls.of(["", *words.values()]), np.zeros(size, np.intp)
        places[[*words]] = np.arange(len(words)) + 1
        return given[places]

    @classmethod
    def concatenate(cls, parts: Sequence["Words"]) -> "Words":
        if all(part.levels is parts[0].levels for part in parts):
            return cls(parts[0].levels, np.concatenate([part.codes for part in parts]))
        merged = cls.of([level for part in parts for level in part.levels])
        starts = np.cumsum([0, *(len(part.levels) for part in parts)])
        codes = [part.codes + start for part, start in zip(parts, starts, strict=False)]
        return merged[np.concatenate(codes)]

    def __getitem__(self, index: Any) -> "Words":
        return Words(self.levels, self.codes[index])

    def at(self, entry: Any) -> Any:
        return self.levels[self.codes[entry]]

    def each(self, function: Callable[[Any], Any], dtype: Any = bool) -> Array:
        """The function of each entry, as an array."""
        return np.array([*map(function, self.levels)], dtype=dtype)[self.codes]

    def isin(self, *words: Any) -> Array:
        return self.each(lambda level: level in words)

    def mapped(self, function: Callable[[Any], Any]) -> "Words":
        """None stands for no word, and stays."""
        levels = [None if level is None else function(level) for level in self.levels]
        return Words.of(levels)[self.codes]

    def field(self, name: str) -> "Words":
        """Where the levels are records: this field of each."""
        return self.mapped(attrgetter(name))

    def replaced(self, where: Array, others: "Words | str") -> "Words":
        """With the entries of `others`, or that one word, at these places."""
        if not where.any():
            return self
        size = len(self.codes)
        others = others if isinstance(others, Words) else Words.repeated(others, size)
        return Words.concatenate([self, others])[np.arange(size) + np.where(where, size, 0)]

    def filled(self, others: "Words") -> "Words":
        """With the entries of `others` in place of blanks."""
        return self.replaced(self.isin("") & ~others.isin(""), others)

    def compacted(self) -> "Words":
        """Without the levels that no entry has."""
        is_used = np.bincount(self.codes, minlength=len(self.levels)) > 0
        levels = [self.levels[k] for k in np.flatnonzero(is_used)]
        return Words(levels, (np.cumsum(is_used) - 1)[self.codes])

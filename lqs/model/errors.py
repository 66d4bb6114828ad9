"""What lqs raises and warns."""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from lqs.model.concealing import concealed

T = TypeVar("T")


class InputError(ValueError):
    """Input that lqs cannot use. The message names the cause and the remedy.

    Attributes
    ----------
    questions : tuple of Question
        What lqs must be told about the input, if that is the cause.

    Examples
    --------
    >>> lqs.Problem(c=[1], b=[1], sense="<")
    Traceback (most recent call last):
    lqs.model.errors.InputError: sense must be one of ...
    """

    def __init__(self, message: str, questions: tuple[Any, ...] = ()) -> None:
        super().__init__(message)
        self.questions = questions


class LqsWarning(UserWarning):
    """A result that stands, but that needs care.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=lqs.LqsWarning):
    ...     decision = lqs.ChanceConstrained().solve(lqs.Problem([1], [1], [[1]]))
    """


def wants_tracebacks() -> bool:
    """Hydra's switch for debugging. Without it, an error is one line."""
    return os.environ.get("HYDRA_FULL_ERROR") == "1"


def print_traceback_if_asked(error: BaseException) -> None:
    """With the errors that led to it, which a one-line message has replaced."""
    if wants_tracebacks():
        error.__suppress_context__ = False
        print(concealed("".join(traceback.format_exception(error))), end="", file=sys.stderr)


def warn(message: str) -> None:
    warnings.warn(concealed(message), LqsWarning, stacklevel=3)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back warnings; the list has each distinct message once the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LqsWarning)
        try:
            yield messages
        finally:
            messages.extend(dict.fromkeys(concealed(str(item.message)) for item in caught))


@contextmanager
def deferred_warnings() -> Iterator[list[str]]:
    """As `collected_warnings`, but each is given once when the block ends, however it ends."""
    try:
        with collected_warnings() as messages:
            yield messages
    finally:
        for message in messages:
            warn(message)


@dataclass(frozen=True, eq=False)
class WithWarnings(Generic[T]):
    """A result that several callers use, each of whom must hear the warnings that came with it."""

    value: T
    warnings: list[str]

    @classmethod
    def of(cls, work: Callable[[], T]) -> "WithWarnings[T]":
        with collected_warnings() as messages:
            value = work()
        return cls(value, messages)

    def use(self) -> T:
        for message in self.warnings:
            warn(message)
        return self.value

"""Work that several jobs on the same data need, done once."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar

from lqs.data.errors import collected_warnings, warn

Memo: TypeAlias = dict[Hashable, tuple[Any, list[str], Any]]
Result = TypeVar("Result")
_MEMO: ContextVar[Memo | None] = ContextVar("memo", default=None)


@contextmanager
def sharing(memo: Memo | None) -> Iterator[None]:
    """Within the block, `shared` looks in `memo` first."""
    token = _MEMO.set(memo)
    try:
        yield
    finally:
        _MEMO.reset(token)


def shared(key: Hashable, work: Callable[[], Result]) -> Result:
    """The result of `work`, with its warnings, whoever did it first."""
    memo = _MEMO.get()
    if memo is None:
        return work()
    if key not in memo:
        with collected_warnings() as warnings:
            found = work()
        memo[key] = found, warnings, work  # kept, so that no id in a key is used again
    result: Result = memo[key][0]
    for message in memo[key][1]:
        warn(message)
    return result

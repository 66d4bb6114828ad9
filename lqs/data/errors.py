"""What lqs raises and warns."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Input that lqs cannot use. The message names the cause and the remedy.

    Examples
    --------
    >>> lqs.Problem(c=[1], b=[1], sense="<")
    Traceback (most recent call last):
    lqs.data.errors.InputError: sense must be one of ...
    """


class LqsWarning(UserWarning):
    """A result that stands, but that needs care.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=lqs.LqsWarning):
    ...     decision = lqs.ChanceConstrained().solve(lqs.Problem([1], [1], [[1]]))
    """


def warn(message: str) -> None:
    warnings.warn(message, LqsWarning, stacklevel=3)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back warnings; the list has each distinct message once the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LqsWarning)
        try:
            yield messages
        finally:
            messages.extend(dict.fromkeys(str(item.message) for item in caught))

"""Keeping BLAS to one thread where more would only cost."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_LIMITED = ContextVar("limited", default=False)


@contextmanager
def single_threaded() -> Iterator[None]:
    """Threads slow small products down, and NumPy's and SciPy's pools fight for the cores."""
    if _LIMITED.get():  # asking the libraries again would cost a tenth of a small solve
        yield
        return
    token = _LIMITED.set(True)
    try:
        with _pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _LIMITED.reset(token)


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()

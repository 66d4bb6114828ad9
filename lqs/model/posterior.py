"""What stays unknown about the matrix after shrinkage (ours)."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property, partial, reduce
from typing import Any

import numpy as np
from scipy import sparse, special

from lqs.model import checks
from lqs.model.cells import Cells, ratio
from lqs.model.checks import Array, Matrix
from lqs.model.errors import InputError
from lqs.model.norms import Norms, RowNorms, SharedNorm

SCOPES = ("mean", "batch")
BISECTIONS = 40
LEAST_TAIL = 1e-30
ROUNDING = 1e-12  # of the median of Student's t, which is zero


class Grounds(StrEnum):
    """Why a posterior is the one that sets the risk."""

    OWN = "own"  # it is the estimator's own
    ASKED = "asked"  # the user asked for `Adaptive`'s
    ABSENT = "absent"  # the estimator has none
    REFUTED = "refuted"  # the data refute the estimator's


@dataclass(frozen=True, eq=False)
class Posterior:
    """Given the data, row i's true aᵢ'x is Student-t about (mean·x)[i], with scale errors(x)[i].

    Attributes
    ----------
    mean : (m, p) array or sparse matrix
    errors : RowNorms or SharedNorm
    freedom : (m,) array or number
        The degrees of freedom; infinity means normal.
    batch : RowNorms or SharedNorm, optional
        How one new batch scatters about the true matrix, or a function that says so when asked.
        By default it is as `Adaptive` finds it.
    assumes_independence : bool
        If so, `Adaptive`'s posterior takes its place where the replicates show shared errors.
    borrowed : bool
        Whether it is `Adaptive`'s, standing in for an estimator that states none.
    findings, assumptions : tuple of str
        What was found in the data, and what was assumed, for the summary of a decision.
    unknown_rows : tuple of int
        Rows that have no error only because nothing shows its size.
    source, reason : str
        The estimator whose model this is, and why that one was chosen. `lqs` fills them in.
    grounds : that reason as a code
    history : `Adaptive`'s `HistoryReport` of lots and drift, for pages and advice; private
    """

    mean: Matrix
    errors: Norms
    freedom: Any = np.inf
    batch: Norms | Callable[[], Norms | None] | None = None
    assumes_independence: bool = False
    borrowed: bool = False
    findings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    unknown_rows: tuple[int, ...] = ()
    source: str = ""
    reason: str = ""
    grounds: Grounds = field(default=Grounds.OWN, kw_only=True)
    history: Any = field(default=None, repr=False, kw_only=True)
    _terms: tuple["Posterior", ...] = field(default=(), init=False, repr=False)

    @classmethod
    def independent(cls, mean: Any, standard_errors: Any) -> "Posterior":
        """Independent normal errors, of sizes that broadcast to the shape of `mean`."""
        shape = np.shape(mean)
        if not sparse.issparse(standard_errors):
            standard_errors = checks.numbers("standard_errors", standard_errors).astype(float)
            if standard_errors.ndim == 1 and shape[0] > 1:
                raise InputError(
                    "standard_errors is a vector, which could run along the rows or the columns. "
                    f"Give it the shape {(shape[0], 1)}, {(1, shape[1])} or {shape}."
                )
            with suppress(ValueError):
                standard_errors = np.broadcast_to(standard_errors, shape)
        if standard_errors.shape != shape:
            raise InputError(
                f"standard_errors must have shape {shape}; got {standard_errors.shape}."
            )
        if (standard_errors < 0).sum():
            raise InputError("standard_errors cannot be negative.")
        if sparse.issparse(standard_errors):
            standard_errors = sparse.csr_array(standard_errors)
        return cls(mean, RowNorms(np.ones(shape[0]), standard_errors**2), assumes_independence=True)

    def plus(self, other: "Posterior") -> "Posterior":
        """With an independent error added, which keeps its own degrees of freedom."""
        by_term = [np.where(t.errors.uncertain_rows, t.freedom, np.inf) for t in (self, other)]
        total = replace(
            self,
            errors=self.errors.plus(other.errors),
            freedom=np.minimum(*by_term),
            batch=partial(_joint_scatter, self, other),
        )
        vars(total)["_terms"] = *self.terms, *other.terms
        return total

    @property
    def terms(self) -> tuple["Posterior", ...]:
        return self._terms or (self,)

    def termwise(self, change: Callable[["Posterior"], "Posterior"]) -> "Posterior":
        """With a change made to each independent term, which keeps its degrees of freedom."""
        if not self._terms:
            return change(self)
        return reduce(Posterior.plus, (term.termwise(change) for term in self._terms))

    def described(self, **changes: Any) -> "Posterior":
        """With other fields than those of its errors changed."""
        return self.termwise(lambda term: replace(term, **changes))

    def in_scope(self, scope: str) -> "Posterior":
        """For the true ``"mean"``, itself. For ``"batch"``, that of one new draw of the matrix."""
        if scope == "mean" or self.scatter is None:
            return self
        if self._terms:
            return self.termwise(lambda term: term.in_scope(scope))
        return replace(self, errors=self.errors.plus(self.scatter), batch=None)

    def restrict(self, rows: Array, columns: Array | None = None) -> "Posterior":
        """Of some rows, when all variables but `columns` are zero."""
        if self._terms:
            return self.termwise(lambda term: term.restrict(rows, columns))
        return replace(
            self,
            mean=self.mean[rows] if columns is None else self.mean[rows][:, columns],
            errors=self.errors.restrict(rows, columns),
            freedom=np.broadcast_to(self.freedom, self.errors.scale.shape)[rows],
            batch=self.scatter and self.scatter.restrict(rows, columns),
        )

    def margins(self, tail: Any) -> Norms:
        """The margins that each row's error exceeds with the probability `tail`, at most a half.

        For a sum of errors this is Banerjee's (1961) margin, √Σ(tₖ·errorₖ)², with each term's own
        quantile. Unlike Satterthwaite's, it is safe where a term has one degree of freedom.
        """
        return reduce(Norms.plus, (t.errors.times(_quantile(t.freedom, tail)) for t in self.terms))

    def tail(self, x: Array, distance: Array) -> Array:
        """The inverse of `margins`: the probability that each row's error at x exceeds this."""
        terms, size = self.terms, np.abs(distance)
        errors = np.array([term.errors(x) for term in terms])
        freedom = np.array([np.broadcast_to(term.freedom, size.shape) for term in terms])
        total = np.linalg.norm(errors, axis=0)
        alone = special.stdtr(freedom, -np.where(total > 0, ratio(size, total), np.inf))
        low, high = alone.min(axis=0), alone.max(axis=0)  # the answer lies between these
        for _ in range(BISECTIONS if self._terms else 0):
            middle = np.sqrt(np.maximum(low, LEAST_TAIL) * high)
            short = np.linalg.norm(errors * _quantile(freedom, middle), axis=0) < size
            low, high = np.where(short, low, middle), np.where(short, middle, high)
        return np.where(distance < 0, 1 - high, high)

    @cached_property
    def scatter(self) -> Norms | None:
        """`batch`, worked out."""
        return self.batch if self.batch is None or isinstance(self.batch, Norms) else self.batch()

    def fitted_to(self, cells: Cells, known: Matrix | None, whose: str) -> "Posterior":
        """Checked, and with the `known` coefficients exact wherever nothing was measured."""
        if self._terms:
            return self.termwise(lambda term: term.fitted_to(cells, known, whose))
        m, p = cells.shape
        try:
            errors = self.errors.within(cells)
            sizes = errors(np.ones(p))
            freedom = np.broadcast_to(np.asarray(self.freedom, dtype=float), m)
        except (AttributeError, IndexError, TypeError, ValueError):
            sizes = np.zeros(0)
        if np.shape(self.mean) != (m, p) or sizes.shape != (m,):
            raise InputError(
                f"{whose} posterior needs a mean of shape {(m, p)}, and errors as lqs.RowNorms or "
                "lqs.SharedNorm of that size."
            )
        if not (np.isfinite(sizes) & (sizes >= 0) & ((freedom > 0) | (sizes == 0))).all():
            raise InputError(
                f"{whose} standard errors must be finite and not negative on every measured entry, "
                "and its degrees of freedom above zero."
            )
        mean = with_known(f"{whose} posterior mean", self.mean, cells, known)
        batch = self.batch.within(cells) if isinstance(self.batch, Norms) else self.batch
        return replace(
            self, mean=mean, errors=errors, batch=batch, freedom=np.where(freedom > 0, freedom, 1)
        )


def _quantile(freedom: Any, tail: Any) -> Array:
    quantile = -special.stdtrit(freedom, np.maximum(tail, LEAST_TAIL))
    return np.where(quantile > ROUNDING, quantile, 0.0)


def _joint_scatter(*terms: Posterior) -> Norms:
    return reduce(Norms.plus, (term.scatter or term.errors.times(0.0) for term in terms))


def with_known(name: str, matrix: Any, cells: Cells, known: Matrix | None) -> Matrix:
    """The measured entries of `matrix`, and the model's own coefficients elsewhere."""
    matrix = sparse.csr_array(matrix) if sparse.issparse(matrix) else checks.numbers(name, matrix)
    values = cells.take(matrix).astype(float, copy=False)
    if not np.isfinite(values).all():
        raise InputError(
            f"{name} has NaN or infinity for a measured entry. Unmeasured entries arrive as NaN: "
            "use functions that skip them, such as numpy.nanmean."
        )
    return cells.matrix(values, known)


def independent_errors(cells: Cells, variance: Any) -> Norms:
    """Norms for independent errors on the cells: one shared norm where the rows are alike."""
    variance = np.asarray(variance, dtype=float)
    rows, columns = cells.touched()
    if cells.is_block:
        block = variance.reshape(len(rows), -1) if variance.shape == cells.layout else variance
        block = np.atleast_2d(block)
        level = block.mean(axis=1)
        pattern = ratio(block[level.argmax()], level.max())
        if block.size == 1 or np.allclose(block, np.outer(level, pattern), rtol=1e-12, atol=0):
            scale, factor = np.zeros(cells.shape[0]), np.zeros(cells.shape[1])
            scale[rows], factor[columns] = np.sqrt(level), np.sqrt(pattern)
            return SharedNorm(scale, factor)
    return RowNorms(np.ones(cells.shape[0]), cells.matrix(variance + np.zeros(cells.layout)))

"""Components whose matrix comes from a file; the configs name these."""

import numpy as np

from lqs.analysis.inputs import read_problem
from lqs.data.problem import Problem
from lqs.files.matrices import read_matrix
from lqs.noise.covariance import GivenCovariance
from lqs.problems.base import ProblemSource
from lqs.targets.builtin import Prior


def prior(path: str) -> Prior:
    matrix = read_matrix(path, complete=False)
    return Prior(matrix.values, matrix.constraint_names, matrix.variable_names)


def covariance(path: str) -> GivenCovariance:
    return GivenCovariance(read_matrix(path, complete=True).values)


class FileProblem(ProblemSource):
    """The model in a file, the same in every repetition.

    Parameters
    ----------
    path : str
        Any file that `read_problem` takes, with all its coefficients.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self._problem = read_problem(path)

    def build(self, shape: tuple[int, int], rng: np.random.Generator) -> Problem:
        return self._problem

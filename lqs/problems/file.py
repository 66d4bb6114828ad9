"""A true model from a file."""

import numpy as np

import lqs
from lqs.model.formats.read import holds_a_model, read_model_file
from lqs.model.formats.text import existing
from lqs.model.problem import Problem
from lqs.model.questions import refusal
from lqs.problems.base import ProblemSource


class FileProblem(ProblemSource):
    """The model in a file, the same in every repetition.

    Parameters
    ----------
    path : str
        Any file that `read_problem` takes, with all its coefficients.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        if holds_a_model(file := existing(path)):
            self._problem, slips = read_model_file(file)
            if slips:
                raise refusal(slips)
        else:
            self._problem = lqs.read_problem(path)  # only now is the reader of tables loaded

    def build(self, shape: tuple[int, int], rng: np.random.Generator) -> Problem:
        return self._problem

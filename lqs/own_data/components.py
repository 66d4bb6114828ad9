"""Components whose matrix comes from a file; the configs name these."""

from lqs.noise.covariance import GivenCovariance
from lqs.own_data.reading.matrices import read_matrix
from lqs.targets.builtin import Prior


def prior(path: str) -> Prior:
    matrix = read_matrix(path, complete=False)
    return Prior(matrix.values, matrix.constraint_names, matrix.variable_names)


def covariance(path: str) -> GivenCovariance:
    return GivenCovariance(read_matrix(path, complete=True).values)

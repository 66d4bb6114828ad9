"""Components whose matrix comes from a file; the configs name these."""

from lqs.files.matrices import read_matrix
from lqs.noise.covariance import GivenCovariance
from lqs.targets.builtin import Prior


def prior(path: str) -> Prior:
    found = read_matrix(path, complete=False)
    return Prior(found.values, found.constraint_names, found.variable_names)


def covariance(path: str) -> GivenCovariance:
    return GivenCovariance(read_matrix(path, complete=True).values)

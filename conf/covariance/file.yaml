# A matrix from a CSV, xlsx or NumPy file
_target_: lqs.own_data.components.covariance
path: ???

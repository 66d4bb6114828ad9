# A prior matrix from a CSV, xlsx or NumPy file
_target_: lqs.files.components.prior
path: ???

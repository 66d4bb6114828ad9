"""The formats that hold a model as it is: MPS, LP and NumPy's arrays."""

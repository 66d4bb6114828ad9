"""One file a library, and what makes an interior-point answer exact."""

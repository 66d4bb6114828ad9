"""A block-structured target: `lqs run target=blocks target.count=4`."""

import numpy as np

import lqs


@lqs.plugin("blocks")
class Blocks(lqs.TargetMatrix):
    """One level on the diagonal blocks, another between them."""

    def __init__(self, count: int = 2, between: float = 0.5) -> None:
        if count < 1:
            raise lqs.InputError(f"count must be at least 1; got {count}.")
        self.count, self.between = count, between

    def build(self, context: lqs.TargetContext) -> np.ndarray:
        rows, columns = (np.arange(size) * self.count // size for size in context.shape)
        return np.where(rows[:, None] == columns, 1.0, self.between)

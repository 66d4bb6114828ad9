"""What every role shares: `Problem`, `Observations`, `Estimate` and `Decision`."""

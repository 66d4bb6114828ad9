"""`lqs bench`: a fixed suite of cases, run as sweeps, and the leaderboard that comes of it."""

"""Links, ratios, book errors and measured sides, as the rows of an ordinary problem."""

"""From a user's model to a solver's program, each step with its way back."""

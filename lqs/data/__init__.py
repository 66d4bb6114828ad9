"""Problems, observations and errors: the vocabulary of every other layer."""

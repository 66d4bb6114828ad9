"""What we add to the paper: chance constraints, and Bertsimas and Sim's robust budget."""

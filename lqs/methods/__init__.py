"""Ways to turn observations into a decision, and the decision's risk."""

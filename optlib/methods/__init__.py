"""The algorithms. `base` has the skeleton that they share, and `registry` their names."""

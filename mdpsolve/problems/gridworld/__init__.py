"""A particle hopping on a square lattice, pushed by a force that the policy steers."""

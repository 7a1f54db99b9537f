"""Any sparse Markov decision process: shortest paths to a target set, and discounted ones."""

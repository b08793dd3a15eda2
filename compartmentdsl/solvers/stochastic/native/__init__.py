"""The loops of stochastic runs, in the subset of compiler/subset.py."""

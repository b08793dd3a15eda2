"""Equilibria, their stability, and their curves through a parameter."""

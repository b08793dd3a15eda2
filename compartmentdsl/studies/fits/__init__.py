"""Estimating parameters from data. fit.py is the way in."""

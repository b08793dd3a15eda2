"""Figures, drawn with Matplotlib. style.py has what they share."""

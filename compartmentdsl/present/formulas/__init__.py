"""A model's formulas written out: as in a .pop file, as LaTeX, and as NumPy."""

"""The stepping loops, in the subset of Python that compiler/subset.py describes. They run as machine code."""

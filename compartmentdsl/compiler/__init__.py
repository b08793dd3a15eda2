"""From a system to loops, and from loops to machine code; and to NumPy and LaTeX, for people to read."""

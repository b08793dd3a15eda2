"""A row of measures for each of many sets of parameters. sweep.py is the way in."""

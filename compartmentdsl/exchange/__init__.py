"""SBML in and out. importing.py and exporting.py are the two ways in."""

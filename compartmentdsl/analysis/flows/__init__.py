"""What each flow is, from the formulas alone. structure.py is the way in; equations.py reads equations as flows."""

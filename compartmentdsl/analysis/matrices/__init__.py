"""Eigenvalues of large sparse matrices that have no negative entry off the diagonal, and of delays."""

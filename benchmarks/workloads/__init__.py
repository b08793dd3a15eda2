"""A workload is a module here with a `build()` that gives a `Workload`. A peer is one more of its `entries`."""

NAMES = ("small", "structured", "lattice", "stiff", "stochastic", "edit-and-run", "sweep", "national")
ON_REQUEST = ("large-stiff", "compile")

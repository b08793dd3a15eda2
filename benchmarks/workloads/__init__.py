"""A workload is a module here with a `build()` that gives a `Workload`. A peer is one more entry in its `entries`."""

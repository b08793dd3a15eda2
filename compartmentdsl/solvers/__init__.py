"""Running a system through time."""

"""Reading users' data files, and matching their labels to a model's classes."""

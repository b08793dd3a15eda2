"""What a model implies without being run: its flux graph, its linearisation and R0."""

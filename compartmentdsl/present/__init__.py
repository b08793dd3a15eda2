"""Results and models as text, files and pictures."""

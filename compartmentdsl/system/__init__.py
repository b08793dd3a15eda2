"""The one description of a model that everything else reads, and the algebra on it."""

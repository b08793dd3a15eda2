"""Help with writing a model: the language server, highlighting, and the notebook's cell magic."""

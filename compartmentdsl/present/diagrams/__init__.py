"""The flux diagram, for Graphviz and for Mermaid."""

"""The graph as a document, and its file."""

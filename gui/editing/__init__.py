"""Changes to a graph document, as plain functions. No Qt here."""

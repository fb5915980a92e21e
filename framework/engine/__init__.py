"""From a document to a plan (`plan`), and from a plan to frames of data (`simulation`)."""

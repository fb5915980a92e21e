"""Help for blocks, made from their declarations, and the search for one."""

from .declarations import (
    PARAMETER_HEADINGS,
    PORT_HEADINGS,
    alias_of,
    by_category,
    explanation,
    parameter_rows,
    port_rows,
    summary,
)
from .markdown_page import markdown

__all__ = [
    "PARAMETER_HEADINGS", "PORT_HEADINGS", "alias_of", "by_category", "explanation", "markdown", "parameter_rows",
    "port_rows", "summary",
]  # fmt: skip

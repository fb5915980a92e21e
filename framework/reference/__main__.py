"""Prints the page docs/blocks.md."""

from ..catalogue.registry import registry
from .markdown_page import markdown

print(markdown(registry().built_in_blocks.values()), end="")

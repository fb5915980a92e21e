"""Where a value, and the comments that go with it, stand in the text of a YAML file."""

from textwrap import dedent
from typing import Any

from ruamel.yaml.nodes import MappingNode, ScalarNode


class Spans:
    def __init__(self, source: str) -> None:
        self.source = source if source.endswith("\n") else source + "\n"

    def end(self, node: Any, key: Any) -> int:
        """Where a value's own text ends. YAML's marks run on to whatever comes next."""
        if not isinstance(node, ScalarNode) and not node.flow_style:
            last = node.value[-1]
            return self.end(last[1], last[0]) if isinstance(node, MappingNode) else self.end(last, last)
        if node.start_mark.index == node.end_mark.index:
            return self.source.find(":", key.end_mark.index) + 1
        return int(node.start_mark.index) + len(self.source[node.start_mark.index : node.end_mark.index].rstrip())

    def line_start(self, node: Any) -> int:
        return self.source.rfind("\n", 0, node.start_mark.index) + 1

    def line_end(self, node: Any, key: Any) -> int:
        return self.source.index("\n", self.end(node, key)) + 1

    def comments_start(self, node: Any) -> int:
        """Where the lines of comment just above a node start."""
        start = self.line_start(node)
        while start and self.source[(above := self.source.rfind("\n", 0, start - 1) + 1) : start].lstrip()[:1] == "#":
            start = above
        return start

    def comments_above(self, node: Any) -> list[str]:
        return [line.strip() for line in self.source[self.comments_start(node) : self.line_start(node)].splitlines()]

    def commented(self, node: Any, key: Any) -> str:
        """An entry's lines with the comments above them, not indented. Nothing if it has no comment."""
        lines = dedent(self.source[self.line_start(key) : self.line_end(node, key)])
        text = "".join(line + "\n" for line in self.comments_above(key)) + lines
        return text if "#" in text else ""

"""The rows of a file that are skipped, wholly or in part."""

import math


class SkippedRows(dict[int, str]):
    """Why, by the row's number; '' if that is beyond doubt, as for a comment. Rows that are settled leave a count."""

    def __init__(self) -> None:
        self.count = self.doubted = 0
        self.first: int | None = None
        self.first_doubted: tuple[int, str] | None = None
        self.first_noticed: tuple[int, str] | None = None
        """Of those in doubt. A row that is unsound as a whole is noticed before one with a bad cell."""

    def settle(self, last: float = math.inf) -> None:
        """Nothing more will be found in the rows up to number `last`."""
        for line in [line for line in self if line <= last]:
            self.count, self.first = self.count + 1, min(line, self.first or line)
            if cause := self.pop(line):
                self.doubted += 1
                self.first_noticed = self.first_noticed or (line, cause)
                self.first_doubted = min((line, cause), self.first_doubted or (line, cause))

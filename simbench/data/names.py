"""Column names, and finding the column that a user means."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

from simbench.data.encoding import other_readings
from simbench.errors import InputError, unknown


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Names:
    """A header of several rows does not say which holds the names, so `other_rows` name columns too."""

    def __init__(
        self,
        file: str,
        header: Sequence[str],
        other_rows: Sequence[Sequence[str]] = (),
        guessed_encoding: str | None = None,
        hint: str = "",
    ) -> None:
        self.file = file
        self.guessed_encoding = guessed_encoding
        self.hint = hint
        # By position: a word above the data, and the error if the column is asked for by another name.
        self.doubts: dict[int, tuple[str, InputError]] = {}
        self.unnamed = {position for position, name in enumerate(header) if not name.strip()}
        tidy = [" ".join(name.split()) or f"column{number}" for number, name in enumerate(header, 1)]
        counts = Counter(tidy)
        self.primary = [
            name if counts[name] == 1 else f"{name}_{number}" for number, name in enumerate(tidy, 1)
        ]
        self.rows = [self.primary, tidy, *(row[: len(header)] for row in other_rows)]

    def find(self, asked: str) -> tuple[int, str]:
        """The column's position, and its name as the file spells it."""
        position, name = self._search(asked)
        if position in self.doubts:
            word, error = self.doubts[position]
            if folded(name) != folded(word):
                raise error
        return position, name

    def find_all(self, asked: str) -> list[int]:
        """The position of one column, or of several that are separated by commas."""
        is_one = any(self._means(asked, name) for row in self.rows for name in row)
        return [self.find(name)[0] for name in ([asked] if is_one else asked.split(","))]

    def _search(self, asked: str) -> tuple[int, str]:
        if asked in self.primary:
            return self.primary.index(asked), asked
        for row in self.rows:
            found = [position for position, name in enumerate(row) if name and self._means(asked, name)]
            if len(found) == 1:
                return found[0], row[found[0]]
            if found:
                choices = ", ".join(self.primary[position] for position in found)
                raise InputError(f"{self.file} has several columns called {asked!r}. Choose from: {choices}.")
        raise InputError(f"{unknown('column', asked, self.primary, f'in {self.file}')}{self.hint}")

    def _means(self, asked: str, name: str) -> bool:
        readings = other_readings(name, self.guessed_encoding) if self.guessed_encoding else set()
        return folded(asked) in map(folded, {name, name.removeprefix("<").removesuffix(">"), *readings})

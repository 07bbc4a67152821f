"""Writes a report's files, and removes those of the report before it."""

import json
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from simbench.report import latex
from simbench.report.formats import as_csv, as_markdown
from simbench.report.sheet import Sheet
from simbench.study.run.locks import LOCKS
from simbench.study.store.parquet_files import write_atomically

_LEDGER = ".report-files"
_REMOVABLE = re.compile(r"(tables|figures)/[a-z0-9-]+\.(csv|md|tex|png|pdf)")
_ALL_TABLES = "all-tables"


class Output:
    """A ledger lists what was written, so that users' own files in the same folders are never removed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.written: list[str] = []
        self._stems = {f"tables/{_ALL_TABLES}"}
        self._tables: list[str] = []

    def write(self, name: str, content: str | bytes) -> None:
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        write_atomically(
            path, content.encode(errors="replace") if isinstance(content, str) else content, "report"
        )
        self.written.append(name)

    def stem(self, subfolder: str, title: str) -> str:
        """A path without its ending that is new, and safe on any system whatever the title holds."""
        plain = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode().lower()
        stem = wanted = f"{subfolder}/{'-'.join(re.findall('[a-z0-9]+', plain))[:70].strip('-')}"
        copies = 1
        while stem in self._stems:
            copies += 1
            stem = f"{wanted}-{copies}"
        self._stems.add(stem)
        return stem

    def table(self, name: str, sheet: Sheet) -> str:
        stem = self.stem("tables", name)
        for ending, render in (("csv", as_csv), ("md", as_markdown), ("tex", latex.as_latex)):
            self.write(f"{stem}.{ending}", render(sheet))
        self._tables.append(Path(stem).name)
        return stem

    def write_latex_document(self) -> None:
        self.write(f"tables/{_ALL_TABLES}.tex", latex.document(self._tables))


@contextmanager
def replacing(folder: Path) -> Iterator[Output]:
    """One writer at a time. After an error the earlier files stay, for the next report to clear up."""
    (folder / LOCKS).mkdir(parents=True, exist_ok=True)
    with FileLock(folder / LOCKS / "report.lock"):
        output, earlier = Output(folder), _read_ledger(folder)
        try:
            yield output
            output.write_latex_document()
            for name in earlier - set(output.written):
                (folder / name).unlink(missing_ok=True)
            earlier = set()
        finally:
            names = sorted(earlier.union(filter(_REMOVABLE.fullmatch, output.written)))
            write_atomically(folder / _LEDGER, json.dumps(names, indent=0).encode(), "report")


def _read_ledger(folder: Path) -> set[str]:
    try:
        return set(filter(_REMOVABLE.fullmatch, json.loads((folder / _LEDGER).read_bytes())))
    except (FileNotFoundError, ValueError, TypeError):
        return set()

"""Writes a report's files, and removes those of the report before it."""

import json
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from simbench.report import latex
from simbench.report.formats import as_csv, as_markdown
from simbench.report.sheet import Sheet
from simbench.study.run.locks import LOCKS, require_locks
from simbench.study.store.parquet_files import write_atomically

_LEDGER = ".report-files"
_REMOVABLE = re.compile(r"(tables|figures)/[a-z0-9-]+\.(csv|md|tex|png|pdf)")
_ALL_TABLES = "all-tables"


class Output:
    """A ledger lists what was written, so that users' own files in the same folders are never removed."""

    def __init__(self, folder: Path, name: str = "") -> None:
        self.folder = folder
        self.name = name  # keeps LaTeX labels apart when tables of several studies go into one paper
        self.written: list[str] = []
        self._stems = {f"tables/{_ALL_TABLES}"}
        self._tables: list[str] = []

    def write(self, name: str, content: str | bytes | Iterator[str]) -> None:
        """Text that comes in pieces is never whole in memory."""
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        pieces: Iterable[str | bytes] = [content] if isinstance(content, str | bytes) else content
        encoded = (own.encode(errors="replace") if isinstance(own, str) else own for own in pieces)
        write_atomically(path, encoded, "report")
        self.written.append(name)

    def stem(self, subfolder: str, title: str) -> str:
        """A path without its ending that is new, and safe on any system whatever the title holds."""
        stem = wanted = f"{subfolder}/{_slug(title)}"
        copies = 1
        while stem in self._stems:
            copies += 1
            stem = f"{wanted}-{copies}"
        self._stems.add(stem)
        return stem

    def table(self, name: str, sheet: Sheet) -> str:
        stem = self.stem("tables", name)
        self.write(f"{stem}.csv", as_csv(sheet))
        self.write(f"{stem}.md", as_markdown(sheet))
        label = "-".join(filter(None, (_slug(self.name), Path(stem).name)))
        self.write(f"{stem}.tex", latex.as_latex(sheet, f"tab:{label}"))
        self._tables.append(Path(stem).name)
        return stem

    def write_latex_document(self) -> None:
        self.write(f"tables/{_ALL_TABLES}.tex", latex.document(self._tables))


def _slug(title: str) -> str:
    plain = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", plain))[:70].strip("-")


@contextmanager
def replacing(folder: Path, name: str = "") -> Iterator[Output]:
    """One writer at a time. After an error the earlier files stay, for the next report to clear up."""
    (folder / LOCKS).mkdir(parents=True, exist_ok=True)
    require_locks(folder)
    with FileLock(folder / LOCKS / "report.lock"):
        output, earlier = Output(folder, name), _read_ledger(folder)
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

"""What the commands share in writing: results go to stdout, notes to stderr, and never as markup."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from simbench.text import printable


def note(text: str) -> None:
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


def notes(texts: Iterable[str]) -> None:
    for text in texts:
        note(text)


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False)

"""Keeps a kernel's machine code on disk, in place of Numba's index and data files.

Numba trusts what it reads, so a damaged file ends the process. Here each file has a checksum, and one that
fails it is simply compiled again. There is no index, so processes on different CPUs share nothing.
"""

import hashlib
import os
import pickle
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32


class CacheFiles:
    """One file for each key: a signature, a CPU type and the function's code."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def _path(self, key: tuple) -> Path:
        signature, *rest = key
        types = [(str(each), getattr(each, "fields", None)) for each in getattr(signature, "args", signature)]
        return (
            self._folder / f"{self._name}.{hashlib.sha256(repr([types, rest]).encode()).hexdigest()[:16]}.nbc"
        )

    def read(self, key: tuple) -> bytes | None:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return payload if hashlib.sha256(payload).digest() == checksum else None

    def load(self, key: tuple) -> Any:
        if (payload := self.read(key)) is None:
            return None
        stored_key, data = pickle.loads(payload)
        return data if stored_key == key else None

    def save(self, key: tuple, data: Any) -> None:
        path, payload = self._path(key), dumps((key, data))
        temporary = path.with_suffix(f".{secrets.token_hex(6)}.tmp")
        try:
            with suppress(OSError):  # a full disk costs the next process a compilation, and no more
                temporary.write_bytes(hashlib.sha256(payload).digest() + payload)
                os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)

"""Keeps two runs from computing the same replicates. The locks end with their process."""

import errno
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from simbench.errors import InputError
from simbench.study.run.shards import Shard
from simbench.study.store.stalls import LOCKS

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)


@dataclass(frozen=True)
class ActiveRun:
    shard: Shard
    workers: int


def folder_lock(folder: Path) -> FileLock:
    """Held briefly, while the manifest changes or runs are counted."""
    return FileLock(folder / LOCKS / "folder.lock")


def _active(folder: Path) -> list[ActiveRun]:
    runs = []
    for note in sorted((folder / LOCKS).glob("shard-*-of-*.workers")):
        try:
            with FileLock(note.with_suffix(".lock"), timeout=0):
                note.unlink()  # left by a run that was killed, or copied with the folder
        except Timeout:
            index, count = map(int, re.findall(r"\d+", note.stem))
            runs.append(ActiveRun(Shard(index, count), int(note.read_text() or 1)))
    return runs


def active_runs(folder: Path) -> list[ActiveRun]:
    if not any((folder / LOCKS).glob("*.workers")):
        return []
    with suppress(OSError, NotImplementedError), folder_lock(folder):  # we may only read, or cannot lock
        return _active(folder)
    return []


def require_locks(folder: Path) -> None:
    try:
        with folder_lock(folder):
            pass
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        raise InputError(
            f"The file system of {folder} has no file locks, which keep two runs from computing the same "
            "replicates. Use --out on a local disk, such as a node's scratch folder, and copy the folder "
            "here afterwards; shards' folders can be copied together. Or ask for locks to be enabled (on "
            "Lustre the mount option flock, on NFS the lock service)."
        ) from None


@contextmanager
def claim(folder: Path, shard: Shard) -> Iterator[Callable[[int], object]]:
    """Yields a function by which the run tells `status` its number of workers."""
    (folder / LOCKS).mkdir(parents=True, exist_ok=True)
    require_locks(folder)
    lock, note = (
        FileLock(folder / LOCKS / f"{shard.tag}.lock", timeout=0),
        folder / LOCKS / f"{shard.tag}.workers",
    )
    with folder_lock(folder):
        for run in _active(folder):
            if run.shard.count != shard.count or run.shard == shard:
                raise InputError(
                    f"Another run is already working in {folder}, on {run.shard}. Wait for it or stop "
                    "it. Only "
                    "different shards of one split (--shard I/K) can share a folder."
                )
        lock.acquire()
        note.touch()
    try:
        yield lambda workers: note.write_text(str(workers))
    finally:
        with folder_lock(folder):
            note.unlink(missing_ok=True)
            lock.release()

"""manifest.json: what a folder's study is, and what it was computed with. Progress is in the parts alone."""

import platform
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from simbench.errors import InputError
from simbench.study.scenario import canonical
from simbench.study.scenario.definition import Scenario
from simbench.study.store.parquet_files import FORMAT_VERSION, write_atomically
from simbench.version import __version__

FILE = "manifest.json"
_PACKAGES = ("numba", "llvmlite", "numpy", "scipy", "pyarrow", "joblib")


@dataclass(frozen=True)
class Environment:
    versions: dict[str, str]
    cpu: str

    @classmethod
    def current(cls) -> "Environment":
        own = {"simbench": __version__, "python": platform.python_version()}
        return cls(own | {name: metadata.version(name) for name in _PACKAGES}, cpu_name())

    def differences(self, stored: "Environment") -> list[str]:
        old, new = stored.versions | {"CPU": stored.cpu}, self.versions | {"CPU": self.cpu}
        return [f"{name} {old.get(name)} -> {value}" for name, value in new.items() if old.get(name) != value]


def cpu_name() -> str:
    from llvmlite.binding import get_host_cpu_name

    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    named = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"{next(named, platform.machine())} ({get_host_cpu_name()})"


@dataclass(frozen=True)
class Kept:
    """Rows that the user chose to keep, although the estimator no longer gives them."""

    estimator: str
    reason: str
    parts: list[str]  # the files that held its rows then


@dataclass(frozen=True)
class Manifest:
    scenario: Scenario
    environments: list[Environment]  # each that has added results, the first one first
    kept: list[Kept] = field(default_factory=list)

    def write(self, folder: Path) -> None:
        record: dict[str, Any] = {"format_version": FORMAT_VERSION, **vars(self.environments[0])}
        record["later_environments"] = [vars(environment) for environment in self.environments[1:]]
        record["scenario"] = self.scenario.to_record(folder)
        record |= self.scenario.supplement() | {"kept": [vars(each) for each in self.kept]}
        write_atomically(folder / FILE, (canonical.dumps(record, indent=1) + "\n").encode())

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        if not (folder / FILE).is_file():
            raise InputError(f"{folder} holds no study: there is no {FILE} in it.")
        try:
            record = canonical.loads((folder / FILE).read_bytes())
            require_readable(record["format_version"], folder)
            first = Environment(record["versions"], record["cpu"])
            later = [Environment(**environment) for environment in record["later_environments"]]
            kept = [Kept(**each) for each in record.get("kept", [])]
            return cls(Scenario.from_record(record["scenario"], folder, record), [first, *later], kept)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{folder / FILE} is damaged, or is not simbench's ({error!r:.80}). If the folder is a "
                "study, move "
                "that file away and run the scenario again: the stored replicates are checked and kept."
            ) from None


def require_readable(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has results format version {version}, which is newer than this simbench reads "
            f"({FORMAT_VERSION}). Upgrade simbench."
        )

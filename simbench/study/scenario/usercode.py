"""Users' own functions: from a file beside the scenario, or given as callables."""

import inspect
import os
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simbench import user_modules
from simbench.errors import InputError, unknown
from simbench.study.scenario.canonical import digest
from simbench.study.scenario.live_objects import callable_ingredients
from simbench.study.scenario.source_slices import Slicer
from simbench.user_modules import USER_ERRORS as USER_ERRORS
from simbench.user_modules import is_reference as is_reference
from simbench.user_modules import one_line as one_line


@dataclass(frozen=True)
class UserFunction:
    """A file's source travels with it, so workers and `replay` need not see the file."""

    name: str
    fingerprint: str  # in the recipe of its rows; a study keeps its first one through harmless edits
    file: str | None = None  # as the scenario spells it
    source: str | None = None
    directory: Path | None = None  # where the file's own imports are sought
    callable: Callable | None = None
    # Digests of what its results depend on, by a name for messages. Without them the fingerprint is all.
    ingredients: dict[str, str] | None = field(default=None, compare=False)

    @classmethod
    def from_file(cls, reference: str, base: Path) -> "UserFunction":
        file, _, name = reference.rpartition(":")
        source, directory = user_modules.read_file(reference, base)
        found = file_ingredients(file, source, name, directory)
        return cls(name, digest(found), file, source, directory, ingredients=found)

    @classmethod
    def from_callable(cls, function: Callable) -> "UserFunction":
        name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
        found = callable_ingredients(function)
        return cls(name, digest(found), callable=function, ingredients=found)

    def load(self) -> Callable:
        if self.callable is not None:
            return self.callable
        if self.file is None or self.source is None:
            raise InputError(
                f"The function {self.name!r} was passed from Python, so the results do not hold its code. "
                "Call simbench.run with the same scenario, and use the study that it returns."
            )
        module = user_modules.run_file(self.file, self.source, self.directory)
        if not callable(function := getattr(module, self.name, None)):
            own = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            raise unknown("function", self.name, own, f"in {self.file}")
        return function

    def edited_modules(self) -> list[str]:
        """The user's modules that this process would import in another form than the scenario found."""
        if self.callable or self.file is None or self.source is None or not self.ingredients:
            return []
        now = file_ingredients(self.file, self.source, self.name, self.directory)
        modules = (label for label in now if label.startswith("the module"))
        return [label for label in modules if self.ingredients.get(label, now[label]) != now[label]]

    def accepts_any_keyword(self) -> bool:
        signature = self._signature()
        return signature is not None and any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())

    def accepts(self, name: str) -> bool:
        signature = self._signature()
        return signature is not None and name in signature.parameters

    def check_call(self, positional: int, keywords: dict[str, Any], form: str) -> None:
        if (signature := self._signature()) is None:
            return
        parameters = list(signature.parameters.values())
        if not self.accepts_any_keyword():
            for key in keywords.keys() - signature.parameters.keys():
                raise unknown("key", key, [p.name for p in parameters[positional:]], f"for {self.name}()")
        try:
            signature.bind(*[None] * positional, **keywords)
        except TypeError as error:
            raise InputError(f"{self.name}{signature} cannot be called as {form}: {error}.") from None

    def _signature(self) -> inspect.Signature | None:
        function = self.load()
        try:
            return inspect.signature(function)
        except (TypeError, ValueError):  # compiled functions may have none
            return None

    def to_record(self, folder: Path) -> dict[str, Any]:
        try:
            directory = os.path.relpath(self.directory, folder) if self.directory else None
        except ValueError:  # on another drive
            directory = str(self.directory)
        return {key: getattr(self, key) for key in ("name", "fingerprint", "file", "source")} | {
            "directory": directory
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], folder: Path) -> "UserFunction":
        return cls(**record | {"directory": record["directory"] and (folder / record["directory"]).resolve()})


def file_ingredients(file: str, source: str, name: str, directory: Path | None) -> dict[str, str]:
    slicer = Slicer(user_modules.search_path(directory))
    slicer.add(f"the source file {file}", source, (name,))
    return slicer.digests()


def user_traceback(error: BaseException) -> str:
    """The traceback from the user's own frame on."""
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_globals.get("__name__", "").startswith("simbench."):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()

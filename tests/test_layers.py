"""The architecture: imports point one way, and folders stay small. Imports inside functions count too."""

import ast
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import simbench
from simbench.moved import MOVED

PACKAGE = Path(simbench.__file__).parent
SHARED = ["version", "arrays", "errors", "moved", "lazy", "text", "plotting"]
STUDY = ["study.scenario", "study.compute", "study.store", "study.run", "study.imported"]
LAYERS = [
    *SHARED,
    *[
        "data",
        "user_modules",
        "kernels",
        "special",
        "distributions",
        "families",
        "models",
        "inference",
        "fitting",
        "risk",
    ],
    *[*STUDY, "report", "api", "papers", "cli", "__main__"],
]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


SOURCES = {
    module_name(path): path.read_text(encoding="utf-8")
    for path in PACKAGE.rglob("*.py")
    if "__pycache__" not in path.parts
}


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in SOURCES or whole.removeprefix("simbench.") in MOVED else node.module


def graph(sources):
    return {
        name: {other for other in imported(source) if other.partition(".")[0] == "simbench"}
        for name, source in sources.items()
    }


def rank(module):
    (layer,) = [layer for layer in LAYERS if f"{module}.".startswith(f"simbench.{layer}.")]
    return LAYERS.index(layer)


def upward(edges):
    return [
        (name, other)
        for name, others in edges.items()
        for other in others
        if name != "simbench"
        and (other == "simbench" or (name != "simbench.study" and rank(name) < rank(other)))
    ]


def test_imports_point_down_the_layers():
    edges = graph(SOURCES)
    assert "simbench.models.registry" in edges["simbench.study.scenario.loading"]
    assert upward(edges) == []


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(graph(SOURCES)).static_order())) == len(SOURCES)


def test_an_import_hidden_in_a_function_is_seen():
    hidden = "\ndef late():\n    from simbench.study.store import reader\n"
    name = "simbench.study.scenario.definition"
    edges = graph(SOURCES | {name: SOURCES[name] + hidden})
    assert upward(edges) == [(name, "simbench.study.store.reader")]
    with pytest.raises(CycleError):
        TopologicalSorter(edges).prepare()


def test_the_project_uses_no_former_path():
    files = [path for folder in ("tests", "scripts") for path in (PACKAGE.parent / folder).rglob("*.py")]
    own = {str(path): path.read_text(encoding="utf-8") for path in files if "released" not in path.parts}
    used = set().union(*graph(SOURCES | own).values())
    assert used <= SOURCES.keys()


def test_no_folder_has_more_than_twenty_modules():
    files = [*PACKAGE.rglob("*.py"), *(PACKAGE.parent / "tests").rglob("*.py")]
    folder, count = Counter(p.parent for p in files if "__pycache__" not in p.parts).most_common(1)[0]
    assert count <= 20, folder

import re
from pathlib import Path

import simbench

LAYERS = [
    "data",
    "kernels",
    "special",
    "distributions",
    "models",
    "study",
    "report",
    "risk",
    "api",
    "papers",
    "cli",
]


def test_imports_point_one_way():
    root, edges = Path(simbench.__file__).parent, set()
    for path in root.rglob("*.py"):
        own = path.relative_to(root).parts[0].removesuffix(".py")
        found = re.findall(r"^\s*from simbench(?:\.| import )(\w+)", path.read_text(encoding="utf-8"), re.M)
        edges |= {(own, other) for other in found if own in LAYERS and other in LAYERS}
    assert ("study", "models") in edges
    assert [edge for edge in edges if LAYERS.index(edge[0]) < LAYERS.index(edge[1])] == []

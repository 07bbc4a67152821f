"""Which edits count as a change of a user's function, before any replicate is recomputed."""

import itertools

import numpy as np
import pandas as pd
import pytest

from simbench.study.scenario.usercode import UserFunction

FILES = {
    "methods.py": """
import numpy as np
import own_settings
from own_package import tools
from own_package.tools import *

K = 1
TABLE = {"a": 1}

def fill():
    TABLE["b"] = 2

fill()
own_settings.configure(3)

def inner(x):
    return x * K + TABLE["a"]

def f(data):
    from own_late import late
    median = np.median(data)
    return inner(median) + tools.used(1) + starred() + late() + own_settings.VALUES[0]
""",
    "own_settings.py": "VALUES = [4]\ndef configure(value):\n    VALUES[0] = value\n",
    "own_late.py": "def late():\n    return 5\n",
    "own_package/__init__.py": "",
    "own_package/tools.py": "from .deep import DEEP\ndef used(x):\n    return DEEP\n"
    "def starred():\n    return 6\ndef unused():\n    return 7\n",
    "own_package/deep.py": "DEEP = 8\nOTHER = 9\n",
}


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("K = 1", "K = 2", True),
        ("x * K", "x / K", True),
        ('["b"] = 2', '["b"] = 3', True),
        ("\nfill()", "\nfill()\nTABLE.update(a=2)", True),
        ("configure(3)", "configure(4)", True),
        ("import numpy as np", "import jax.numpy as np", True),
        ("return 5", "return 0", True),
        ("return 6", "return 0", True),
        ("DEEP = 8", "DEEP = 0", True),
        ("return 7", "return 0", False),
        ("OTHER = 9", "OTHER = 0", False),
        ("K = 1", "K = (1)  # a comment", False),
        ("def f(data):", 'def f(data):\n    """A docstring."""', False),
        ("import numpy as np", "import scipy, numpy as np\nimport numpy as np", False),
        ("def inner", "L = np.ones(K)\ndef median(data):\n    return inner(L)\ndef inner", False),
        ("def inner", "if __name__ == '__main__':\n    K = 3\ndef inner", False),
    ],
)
def test_edits_to_files(tmp_path, old, new, counts):
    def fingerprint(folder, change):
        (folder / "own_package").mkdir(parents=True)
        for name, text in FILES.items():
            (folder / name).write_text(change(text))
        return UserFunction.from_file("methods.py:f", folder).fingerprint

    assert sum(old in text for text in FILES.values()) == 1
    edited = fingerprint(tmp_path / "b", lambda text: text.replace(old, new))
    assert (edited != fingerprint(tmp_path / "a", str)) == counts


def test_each_scenario_gets_its_own_helper(tmp_path):
    for turn, value in enumerate("121"):
        (folder := tmp_path / value).mkdir(exist_ok=True)
        (folder / "own_twin.py").write_text(f"VALUE = {value}{turn}")
        (folder / "m.py").write_text("from own_twin import VALUE\ndef f(): return VALUE")
        assert UserFunction.from_file("m.py:f", folder).load()() == int(f"{value}{turn}")


def from_cell(code, **values):
    values["__name__"] = "__main__"
    exec(code, values)
    return UserFunction.from_callable(values["f"]).fingerprint


def test_values_that_a_callable_reaches():
    def values():
        frame = pd.DataFrame({"x": [1.0, 2.0], "g": pd.Categorical(["a", "b"])})
        yield from (1, 1.5, "1", [1], {"a": 1}, {"b": 1}, {1, 2})
        yield from (np.mean, np.median, np.exp, np.log, abs, len)
        yield from (np.zeros(4), np.zeros((2, 2)), np.zeros(4, int), np.array(["a", None]))
        yield from (frame, frame[::-1], frame.assign(g=["a", "c"]), frame.rename(columns={"x": "y"}), frame.x)
        yield from (np.poly1d([1, 2]), np.poly1d([1, 3]), np.vectorize(abs), np.vectorize(len))

    first, again = (
        [from_cell("def g(): return v\ndef f(): return g()", v=v) for v in values()] for _ in "ab"
    )
    assert first == again and len(set(first)) == len(first)


def test_code_that_a_callable_reaches():
    code = """
import functools
class Base:
    def scale(self): return 1
class Trimmed(Base):
    LIMIT = 2
    def __init__(self): self._share = 3
    def __call__(self, data): return helper(self.scale()) if data else f(data)
@functools.cache
def helper(x, y=4): return [x + 5 for _ in range(y)]
f = Trimmed()
"""
    edits = [code.replace(digit, "9") for digit in "12345"]
    assert all(from_cell(a) != from_cell(b) for a, b in itertools.combinations([code, *edits], 2))
    documented = code.replace("def scale(self): return", 'def scale(self):\n        "Text."\n        return')
    assert from_cell(code) == from_cell(documented + "f([1])")

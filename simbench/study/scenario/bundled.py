"""The scenarios that ship with simbench."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel carries them inside the package; a checkout has them beside it.
FOLDER = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}

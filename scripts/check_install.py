"""Install simbench read-only, outside the checkout, and reproduce a paper from there.

python scripts/check_install.py          from a wheel built here
python scripts/check_install.py --git    from this checkout's git URL

The dependencies are those of the Python that runs this script.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]

# Root may write anywhere, so the installed folder is also guarded from inside each process.
GUARD = """
import os, sys

def forbid_writing(event, arguments):
    writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
    if writes and str(arguments[0]).startswith(os.path.dirname(__file__)):
        raise PermissionError(13, "Read-only install", str(arguments[0]))

sys.addaudithook(forbid_writing)
"""


def run(*command: object, **keywords: object) -> str:
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **keywords)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def package_files() -> list[Path]:
    """As an install has them: the scenarios are inside the package."""
    files = [
        path for folder in ("simbench", "scenarios") for path in (ROOT / folder).rglob("*") if path.is_file()
    ]
    names = [path.relative_to(ROOT) for path in files if "__pycache__" not in path.parts]
    return [name if name.parts[0] == "simbench" else "simbench" / name for name in names]


def main(from_git: bool) -> None:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name).resolve()
        site = work / "site"
        if not from_git:
            run(*PIP, "wheel", "--no-deps", "--wheel-dir", work, ROOT)
        source = f"git+{ROOT.as_uri()}" if from_git else next(work.glob("*.whl"))
        run(*PIP, "install", "--no-deps", "--target", site, source)
        (site / "sitecustomize.py").write_text(GUARD)
        installed = sorted(site.rglob("*"))
        for path in [site, *installed]:
            path.chmod(path.stat().st_mode & ~0o222)

        environment = {key: value for key, value in os.environ.items() if key != "SIMBENCH_CACHE_DIR"}
        outside = {
            "cwd": work,
            "env": environment | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(work / "cache")},
        }
        imported = run(sys.executable, "-c", "import simbench; print(simbench.__file__)", **outside)
        run(site / "bin" / "simbench", "new", "first", **outside)
        run(site / "bin" / "simbench", "reproduce", "ght", "--out", "papers", **outside)
        checks = {
            "the installed copy was the one imported": imported.startswith(str(site)),
            "every file of the package was installed": all(
                (site / path).is_file() for path in package_files()
            ),
            "the report was written": (work / "papers" / "ght" / "report.html").is_file(),
            "the kernels were cached elsewhere": any((work / "cache").rglob("*.nbc")),
            "nothing was written into the install": sorted(site.rglob("*")) == installed,
        }
        if failed := [claim for claim, holds in checks.items() if not holds]:
            sys.exit("It is not true that " + "; ".join(failed))
        figures = len(list((work / "papers").rglob("*.png")))
        print(f"The read-only install reproduced a paper, with {figures} figures.")


if __name__ == "__main__":
    main("--git" in sys.argv[1:])

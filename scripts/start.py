"""Set up .venv if needed, then run simbench or its tests in it.

python3 scripts/start.py run scenarios/gn-known-shape.toml    any simbench command
python3 scripts/start.py test [pytest arguments]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(with_test_tools: bool) -> None:
    """Install the checkout, unless this pyproject.toml has been installed from this place already."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamps = [ENVIRONMENT / "installed-dev"] + ([] if with_test_tools else [ENVIRONMENT / "installed"])
    if PYTHON.exists() and any(stamp.exists() and stamp.read_text() == wanted for stamp in stamps):
        return
    print(f"Installing simbench into {ENVIRONMENT} (once) ...", file=sys.stderr)
    venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    pip.append("--no-compile")  # most modules are never imported, and compiling them all takes a minute
    target = ".[dev]" if with_test_tools else "."
    done = subprocess.run([*pip, "--editable", target], cwd=ROOT, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}\nThe installation failed; pip's messages are above.")
    stamps[-1].write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036  (this script meets whatever Python the machine has)
        sys.exit("simbench needs Python 3.11 or later.")
    testing = arguments[:1] == ["test"]
    install(testing)
    if testing:
        os.chdir(ROOT)
        command = [
            str(PYTHON),
            "-m",
            "pytest",
            "-q",
            "-n",
            "auto",
            "--maxprocesses",
            "4",
            "--dist",
            "worksteal",
        ]
        command += arguments[1:]
    else:
        command = [str(PYTHON), "-m", "simbench", *arguments]
    if os.name == "nt":
        return subprocess.call(command)
    os.execv(PYTHON, command)  # signals then reach simbench itself


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

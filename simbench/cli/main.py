"""The `simbench` command."""

import gc
import logging
import os
import sys
from typing import Annotated

import typer

from simbench.cli import output
from simbench.cli.authoring import check, new
from simbench.cli.derive import derive
from simbench.cli.fit import fit
from simbench.cli.listing import list_all
from simbench.cli.report import report
from simbench.cli.reproduce import reproduce
from simbench.cli.risk import risk
from simbench.cli.run import run
from simbench.cli.stored import replay, status
from simbench.cli.summarize import summarize
from simbench.errors import InputError, RunError
from simbench.version import __version__

# Plain help: importing Rich for it would double the wait.
app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (run, report, summarize, status, replay, new, check, derive, fit, risk, reproduce):
    app.command()(command)
app.command("list")(list_all)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"simbench {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A Monte Carlo workbench: run simulation studies, and fit their models to data."""


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        output.note(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def main() -> None:
    # No built-in computation gains from BLAS threads, and starting them takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy console must not turn γ into a crash
            stream.reconfigure(errors="replace")
    logger = logging.getLogger("simbench")
    logger.setLevel(logging.INFO)
    logger.handlers, logger.propagate = [_Notes()], False
    try:
        app(prog_name="simbench")
    except InputError as error:
        output.note(f"Error: {error}")
        sys.exit(2)
    except (RunError, OSError, MemoryError) as error:
        output.note(f"Error: {error or 'out of memory'}")
        bad_path = isinstance(
            error, NotADirectoryError | FileExistsError | IsADirectoryError | PermissionError
        )
        sys.exit(2 if bad_path else 1)
    finally:
        gc.freeze()  # spares the exit a last sweep over all of Numba

"""The flags that say how to read a data file, shared by the commands that take one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from simbench.data import ReadOptions


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


# Keyed by the fields of ReadOptions.
FLAGS = {
    "decimal": Annotated[str | None, _flag("point|comma", "The decimal mark.")],
    "delimiter": Annotated[
        str | None, _flag("CHAR", "A character, or comma, semicolon, tab, space or none.")
    ],
    "encoding": Annotated[str | None, _flag("NAME", "The text encoding, such as cp1250.")],
    "sheet": Annotated[str | None, _flag("NAME", "The workbook's sheet, by name or number.")],
    "header_row": Annotated[int | None, _flag("N", "The row with the column names; 0 if there is none.")],
    "skip_rows": Annotated[str | None, _flag("ROWS", "Rows to leave out, such as 2,60-62.")],
    "missing": Annotated[list[str] | None, _flag("WORD", "A word or code for a missing value. Repeatable.")],
    "factor": Annotated[list[str] | None, _flag("COLUMN", "Read this column as categories. Repeatable.")],
    "date_column": Annotated[
        str | None, _flag("COLUMN", "What orders the rows: a column, or several by commas.")
    ],
    "date_order": Annotated[str | None, _flag("dmy|mdy|ymd", "How to read a date such as 03/04/2020.")],
    "row_order": Annotated[str | None, _flag("ORDER", "oldest-first or newest-first, whatever the dates.")],
    "unnamed": Annotated[str | None, _flag("first|last", "The column that a short header does not name.")],
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the flags in place of the command's parameter `reading: ReadOptions`, and fills that in.

    Goes under `@app.command()`.
    """

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: value for name in FLAGS if (value := arguments.pop(name, None)) is not None}
        fields: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in given.items()}
        command(**arguments, reading=ReadOptions(**fields))

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "reading"]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in FLAGS.items()
    ]
    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper

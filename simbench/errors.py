"""The errors that users see as one message, without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_NAMES_SHOWN = 30


class InputError(ValueError):
    """The user's input cannot be used. The message names the cause; the command exits with 2."""


class RunError(RuntimeError):
    """A run stopped for an outside reason, such as a full disk, and can be resumed. The exit code is 1."""


def unknown(what: str, name: object, known: Iterable[str], where: str = "") -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    message = f"Unknown {what} {name!r}{' ' + where if where else ''}."
    if nearest:
        message += f" Did you mean {by_folded[nearest[0]]!r}?"
    more = ", ..." if len(names) > MOST_NAMES_SHOWN else ""
    choices = f"Choose from: {', '.join(names[:MOST_NAMES_SHOWN])}{more}." if names else "There are none."
    return InputError(f"{message} {choices}")

"""The most data that is read into memory."""

from simbench.errors import InputError

MOST_BYTES = 1 << 30


def check_size(size: int, what: str) -> None:
    if size > MOST_BYTES:
        raise InputError(f"{what} is over the limit of 1 GiB. Save only the columns and rows that you need.")

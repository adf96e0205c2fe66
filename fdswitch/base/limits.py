"""Sizes past which work is refused, before any memory is taken."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from fdswitch.base.errors import InputError

MAX_NODES = 5_000_000
MAX_MODES = 64
MAX_ROWS = 127  # modes and their locked copies, which policies number in one byte
MAX_STEPS = 10_000_000
MAX_BYTES = 8 * 2**30


def check_count(what: str, count: int, limit: int, fix: str) -> None:
    """Refuse `count` of `what` when that is above `limit`."""
    if count > limit:
        raise InputError(f"{count:,} {what} is above the limit of {limit:,}. {fix}")


def check_memory(what: str, size: float, fix: str) -> None:
    """Refuse to spend `size` bytes on `what` when that is above the limit or the machine's."""
    limit = min(MAX_BYTES, _machine_memory() or MAX_BYTES)
    if size > limit:
        raise InputError(
            f"{what} would take {size / 2**30:,.1f} GiB, "
            f"above the limit of {limit / 2**30:.1f} GiB. {fix}"
        )


def _machine_memory() -> int | None:
    """In bytes. Windows has no sysconf, and other systems may lack these names or answer -1."""
    try:
        page, pages = os.sysconf("SC_PAGE_SIZE"), os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return None
    return page * pages if min(page, pages) > 0 else None


@contextmanager
def memory_explained(what: str, fix: str) -> Iterator[None]:
    """For memory that passed `check_memory`, and that other work or a quota then withheld."""
    try:
        yield
    except MemoryError:
        raise InputError(f"There is not enough free memory for {what}. {fix}") from None

"""Connecting to a dask cluster."""

import logging
import re
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from fdswitch.base.errors import InputError, warn
from fdswitch.base.version import VERSION

_SECONDS_TO_CONNECT = 10
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?[^/\s]+:\d+")


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """The executor of the scheduler at `address`, or None without one."""
    if address is None:
        yield None
        return
    # Given anything else, dask may look for this machine's own address by way of a public one.
    if not _ADDRESS.fullmatch(address):
        raise InputError(
            f"--scheduler is {address!r}. Give the address that `dask scheduler` prints, such as "
            "tcp://127.0.0.1:8786."
        )
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs dask. In fdswitch's folder, run: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    logging.getLogger("distributed.client").addFilter(_without_traceback)
    with client:
        releases = client.run(_release, on_error="return")
        if not releases:
            message = f"The scheduler at {address} has no workers yet. Waiting for `dask worker`."
            warn(message, stacklevel=3)
        for worker, release in releases.items():
            if release != VERSION:
                raise InputError(
                    f"The worker {worker} does not have fdswitch {VERSION} ({release}). "
                    "Install the same release on every worker."
                )
        # Jobs are never the same twice, so hashing their arguments would only take time.
        yield client.get_executor(pure=False)


def _without_traceback(record: logging.LogRecord) -> bool:
    """Dask logs one when the scheduler goes away, which the run then reports in words."""
    return not record.exc_info


def _release() -> str:
    return VERSION

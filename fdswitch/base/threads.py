"""Independent jobs, on threads or on any concurrent.futures.Executor."""

import functools
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from fdswitch.base import checks
from fdswitch.base.errors import InputError

# Called with (work done, work in all).
Progress = Callable[[int, int], None]


# Below this many values, waking a thread takes longer than it saves.
_WORTH_A_THREAD = 2**16
_PARTS_A_THREAD = 8
# Whether the caller of `pool` asked for one thread, which then holds inside its solves too.
_alone: ContextVar[bool] = ContextVar("alone", default=False)


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def in_parts(work: Callable[[slice], None], count: int, values: int) -> None:
    """Call `work`, which releases the GIL, on slices of `count` things that hold so many values."""
    parts = min(values // _WORTH_A_THREAD, count)
    if parts < 2 or _alone.get() or (threads := min(parts, cores())) < 2:
        work(slice(0, count))
        return
    # A thread can wake late or run slowly, so each takes the next part whenever it is free.
    parts = min(parts + -parts % threads, _PARTS_A_THREAD * threads, count)
    waiting = deque(slice(count * k // parts, count * (k + 1) // parts) for k in range(parts))

    def take(next_part: Callable[[], slice]) -> None:
        while True:
            try:
                part = next_part()
            except IndexError:
                return
            work(part)

    futures = [_helpers(os.getpid()).submit(take, waiting.pop) for _ in range(threads - 1)]
    try:
        take(waiting.popleft)
    finally:
        waiting.clear()
        for future in futures:
            if not future.cancel():
                future.result()


@functools.cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Threads that last, as a solve calls on them in every step. A forked process gets its own."""
    return ThreadPoolExecutor(os.cpu_count(), f"fdswitch-{process}")


def check_executor(executor: Executor | None) -> None:
    if not (executor is None or hasattr(executor, "submit")):
        raise InputError(f"executor is {executor!r}. Give a concurrent.futures.Executor.")


@contextmanager
def pool(executor: Executor | None, threads: int | None) -> Iterator[Executor | None]:
    """`executor` if there is one, else `threads` threads, by default one a core; None for one."""
    check_executor(executor)
    if executor is not None:
        yield executor
        return
    if threads is None:
        threads = cores()
    if checks.whole("threads", threads, at_least=1, at_most=1024) == 1:
        token = _alone.set(True)
        try:
            yield None
        finally:
            _alone.reset(token)
        return
    with ThreadPoolExecutor(threads) as own:
        yield own


def gather(
    executor: Executor | None,
    function: Callable[..., Any],
    jobs: Sequence[tuple[Any, ...]],
    finished: Callable[[int], None],
) -> list[Any]:
    """``function(*job)`` for each job, in order. `finished` gets the index of each that ends.

    A failure or Ctrl-C cancels the jobs that have not started.
    """
    if executor is None:
        results = []
        for index, job in enumerate(jobs):
            results.append(function(*job))
            finished(index)
        return results
    futures = {}
    try:
        for index, job in enumerate(jobs):
            futures[executor.submit(function, *job)] = index
        for future in as_completed(futures):
            future.result()
            finished(futures[future])
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]


def counter(progress: Progress | None, total: int) -> Callable[[int], None]:
    """A `finished` for `gather`, which counts its calls for `progress`."""
    done = itertools.count(1)
    return lambda _: progress(next(done), total) if progress else None

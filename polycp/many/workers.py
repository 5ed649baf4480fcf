"""Share work out through joblib, so that Ctrl-C stops it without a trace."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, TypeVar

from polycp.errors import OptionError

Done = TypeVar("Done")


def check_jobs(n_jobs: Any) -> None:
    """Refuse what is not a number of processes."""
    whole = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (whole and n_jobs):
        raise OptionError(
            f"n_jobs must be a number of processes, or -1 for one on each core, not {n_jobs!r}."
        )


def share_out(
    job: Callable[[Any], Done],
    parts: Iterable[Any],
    n_jobs: int | None,
    count: Callable[[int], None],
) -> list[Done]:
    """Return what the job makes of each part, in order. ``count`` hears how many are done."""
    from joblib import Parallel, delayed

    calls = (delayed(job)(part) for part in parts)
    try:
        # Each part is sent once, so a memory map of it would save nothing.
        parallel = Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
    except ValueError:
        # A backend such as "multiprocessing" hands over its results only at the end.
        return list(Parallel(n_jobs=n_jobs, max_nbytes=None)(calls))
    with _deaf_children():
        running = parallel(calls)
    done = []
    try:
        for result in running:
            done.append(result)
            count(len(done))
    except BaseException as error:
        # joblib stops its workers if it sees the error, and only warns if it is abandoned.
        running.throw(error)
        raise
    return done


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Have the processes that start now ignore Ctrl-C.

    A terminal signals them too, and each would print a traceback. joblib ends them instead.
    """
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)

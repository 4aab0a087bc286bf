"""Work done while trading goes on: in a forked child, whose state is frozen, or in a thread."""

import asyncio
import errno
import gc
import os
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Awaitable, Callable, Coroutine
from typing import Final, NoReturn

Background = Callable[[Callable[[], None]], "asyncio.Future[None]"]
"""Runs a job on the state as it is at the call. The future fails with the job's `OSError`."""

Offload = Callable[[Callable[[], Coroutine[None, None, None]]], Awaitable[None]]
"""Runs a coroutine somewhere other than on the trading loop."""

_POLL_S: Final = 0.01  # Polling needs no descriptor, signal handler or thread.


async def in_thread(job: Callable[[], Coroutine[None, None, None]]) -> None:
    await asyncio.to_thread(lambda: asyncio.run(job()))


def inline(job: Callable[[], None]) -> asyncio.Future[None]:
    done: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    try:
        job()
    except OSError as error:
        done.set_exception(error)
    else:
        done.set_result(None)
    return done


def forked(job: Callable[[], None]) -> asyncio.Future[None]:
    """Falls back to `inline` where the system cannot fork."""
    parent = os.getpid()
    try:
        with warnings.catch_warnings():
            # Python warns of other threads' locks, and the child takes none of them.
            warnings.simplefilter("ignore", DeprecationWarning)
            child = os.fork()
    except (AttributeError, OSError):
        return inline(job)
    if child == 0:
        _be_child(job, parent)
    return asyncio.ensure_future(_wait_for(child))


def _be_child(job: Callable[[], None], parent: int) -> NoReturn:
    status = errno.EIO
    try:
        gc.disable()
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # The sockets and the lock are the parent's.
        os.nice(19)
        threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
        job()
        status = 0
    except OSError as error:
        status = error.errno or errno.EIO
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _die_with(parent: int) -> None:
    """An orphan must not write into a directory that a new gateway may own."""
    while os.getppid() == parent:
        time.sleep(5 * _POLL_S)
    os._exit(errno.ESRCH)


async def _wait_for(child: int) -> None:
    while True:
        ended, status = os.waitpid(child, os.WNOHANG)  # noqa: ASYNC222  It does not block.
        if ended:
            break
        await asyncio.sleep(_POLL_S)
    code = os.waitstatus_to_exitcode(status)
    if code < 0:
        raise OSError(errno.EINTR, f"its process was killed by signal {-code}")
    if code:
        raise OSError(code, os.strerror(code))

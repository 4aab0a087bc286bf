"""One bot's file, run as `python FILE` would run it."""

import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Final

from gateway.backtest.bots.scheduler import Fiber
from gateway.backtest.network import End

_OURS: Final = str(Path(__file__).parents[1])


class BotFailed(Exception):
    """`details` is the bot's traceback."""

    def __init__(self, text: str, details: str) -> None:
        super().__init__(text)
        self.details = details


class NotAllowed(RuntimeError):
    """A bot tried something that the virtual clock cannot follow."""


class MarketOver(KeyboardInterrupt):
    """Stops a bot as Ctrl-C would, so that its own cleanup runs."""


class Program:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.source = path.read_bytes()
        self.fiber: Fiber
        self.ends: list[End] = []  # Of its connections.
        self.module = ModuleType("__main__")
        self.module.__file__ = str(path.absolute())
        self.argv = [str(path)]

    def run(self, fail: Callable[[str, str], None]) -> None:
        """`fail` takes what happened and the traceback."""
        sys.path.insert(0, str(self.path.absolute().parent))
        try:
            code = compile(self.source, str(self.path.absolute()), "exec", dont_inherit=True)
            exec(code, vars(self.module))
        except MarketOver:
            pass
        except SystemExit as ending:
            if isinstance(ending.code, int) and ending.code:
                fail(f"exited with status {ending.code}", "")
            elif ending.code:
                fail("exited", f"{ending.code}\n")
        except BaseException as error:
            fail(f"raised {type(error).__name__}", _traceback(error))


def own_frames(frames: traceback.StackSummary) -> traceback.StackSummary:
    """Without those of the backtest, which a live run would not show."""
    return traceback.StackSummary.from_list(
        [frame for frame in frames if not frame.filename.startswith(_OURS)]
    )


def _traceback(error: BaseException) -> str:
    described = traceback.TracebackException.from_exception(error)
    described.stack = own_frames(described.stack)
    return "".join(described.format())

"""An ordinary trader, in a process of its own, that times its round trips."""

import gc
import multiprocessing
import time
from typing import Any

from benchmarks.stalls.scene import Scene
from protocol.commands import Cancel, Command, Submit
from protocol.replies import OrderList
from protocol.reports import Accepted, Cancelled
from protocol.requests import GetOpenOrders, Request

SYMBOL = "ETH-USD"  # No abuse touches it.
OPEN_ORDERS = 150  # Enough for their list to count as a large answer.
PAUSE_S = 0.002

_processes = multiprocessing.get_context("fork")


class Bystander:
    """Places an order, lists its open orders and cancels the order, over and over."""

    def __init__(self, scene: Scene) -> None:
        orders = [Submit(0, SYMBOL, "buy", 1, 1 + n) for n in range(OPEN_ORDERS)]
        self._actor = scene.rest("bystander", orders)
        self._longest_s = _processes.RawValue("d", 0.0)
        self._asked_s = _processes.RawValue("d", 0.0)  # When, if it is still unanswered.
        self._began = _processes.Event()
        self._process = _processes.Process(target=self._trade, daemon=True)

    def __enter__(self) -> "Bystander":
        self._process.start()
        if not self._began.wait(60):
            raise RuntimeError("the bystander could not trade before the abuse")
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.join()

    def is_trading(self) -> bool:
        """False once it has lost its connection or an order."""
        return self._process.is_alive()

    def longest_s(self) -> float:
        """A round trip that is under way counts with its length so far."""
        now_s, asked_s = time.monotonic(), self._asked_s.value
        return float(max(self._longest_s.value, now_s - asked_s if asked_s else 0))

    def _trade(self) -> None:
        gc.disable()  # Its own pauses would count as the gateway's.
        while True:
            accepted = self._time(Submit(0, SYMBOL, "buy", 1, 1), Accepted)
            listed = self._time(GetOpenOrders(1), OrderList)
            assert len(listed.orders) == OPEN_ORDERS + 1
            self._time(Cancel(0, accepted.order_id), Cancelled)
            if not self._began.is_set():
                self._longest_s.value = 0.0  # The first turn pays for the fork.
                self._began.set()

    def _time(self, message: Command | Request, expected: type) -> Any:
        asked_s = self._asked_s.value = time.monotonic()
        answer = self._actor.ask(message)
        self._longest_s.value = max(self._longest_s.value, time.monotonic() - asked_s)
        self._asked_s.value = 0.0
        assert isinstance(answer, expected), answer
        time.sleep(PAUSE_S)
        return answer

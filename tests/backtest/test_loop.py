import asyncio
from contextvars import ContextVar

from gateway.backtest.loop import VirtualLoop

NAME = ContextVar("name", default="nobody")


def run(story):
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        return runner.run(story())


def test_callbacks_run_by_time_and_then_in_order_each_in_its_own_context():
    async def story():
        loop, calls = asyncio.get_running_loop(), []
        for name, delay_s in ("c", 5), ("a", 1), ("b", 1):
            NAME.set(name)
            timer = loop.call_later(delay_s, lambda: calls.append((NAME.get(), loop.time())))
        loop.call_soon(calls.append, "cancelled").cancel()
        for _ in range(500):
            loop.call_later(2, calls.append, "cancelled").cancel()
        assert (timer.when(), timer.cancelled()) == (1, False)
        assert len(loop._timers) < 200
        await asyncio.sleep(10)
        return calls

    assert run(story) == [("a", 1), ("b", 1), ("c", 5)]


def test_a_callback_that_raises_is_logged_and_the_loop_goes_on(caplog):
    async def story():
        asyncio.get_running_loop().call_soon(divmod, 1, 0)
        return await asyncio.sleep(1, "done")

    assert run(story) == "done"
    assert "Exception in callback divmod" in caplog.text
    assert "ZeroDivisionError" in caplog.text

"""Programs run unchanged, repeatably, and are told clearly what they may not do."""

import os

import pytest

from tests.support.processes import tickgate

MAIN = """
import asyncio, uvloop
from clients import connect
async def main():
    async with connect(account="me") as client:
        await asyncio.sleep(5)
        print((await client.buy("DEMO", 1)).state, len(asyncio.all_tasks()) < 4)
"""


@pytest.mark.parametrize(
    "start",
    [
        "if __name__ == '__main__': asyncio.run(main())",
        "uvloop.run(main())",
        "asyncio.get_event_loop().run_until_complete(main())",
        "asyncio.run(asyncio.sleep(1)); asyncio.new_event_loop().run_until_complete(main())",
    ],
)
def test_any_way_of_running_a_loop_will_do(backtests, start):
    assert backtests.printed(backtests.file("bot.py", MAIN + start)) == ["filled True"]


def test_a_blocking_bot_sleeps_in_virtual_time_beside_an_async_one(backtests):
    blocking = backtests.file(
        "slow.py",
        """
        import time
        from datetime import datetime
        from clients.blocking import connect
        with connect(account="slow") as client:
            order = client.sell("DEMO", 3, "100.50")
            started = time.monotonic()
            time.sleep(60)
            print(f"{datetime.now():%F %T}", round(time.monotonic() - started))
            print([type(each).__name__ for each in client.reports(timeout_s=5)])
        """,
    )
    taker = backtests.bot('time.sleep(10)\nawait client.buy("DEMO", 3)')
    printed = backtests.printed(blocking, taker)
    assert printed == ["2012-06-21 09:31:00 60", "['Accepted', 'Fill']"]


def test_the_same_inputs_give_the_same_bytes_in_any_process(backtests):
    bot = backtests.bot("""
        import datetime, random, secrets, uuid
        print(random.random(), random.Random().random(), secrets.token_hex(), uuid.uuid4())
        print(time.time(), time.perf_counter(), datetime.datetime.now(), set("abcdefghij"))
        tasks = [asyncio.create_task(asyncio.sleep(0, n)) for n in range(20)]
        print([each.result() for each in (await asyncio.wait(tasks))[0]])
        print([await each for each in asyncio.as_completed(asyncio.sleep(0, n) for n in range(20))])
        while True:
            client.submit("DEMO", random.choice(["buy", "sell"]), 1)
            await asyncio.sleep(random.expovariate(0.2))
        """)
    runs = [
        tickgate(
            *("backtest", bot, "--flow", backtests.flow, "--jitter=5ms", "--report", hashes),
            env=os.environ | {"PYTHONHASHSEED": hashes, "TZ": zone},
        ).stdout
        + (backtests.folder / hashes).read_text()
        for hashes, zone in (("1", "Asia/Tokyo"), ("2", "UTC"))
    ]
    assert runs[0] == runs[1]
    assert "2012-06-21 09:30:00" in runs[0].splitlines()[1]


def test_at_the_end_a_bot_cleans_up_but_that_does_not_count(backtests):
    bot = backtests.bot("""
        try:
            await asyncio.Event().wait()
        finally:
            print((await client.buy("DEMO", 1)).state)
        """)
    deaf = backtests.file(
        "deaf.py",
        """
        import time
        while True:
            try: time.sleep(1)
            except BaseException: pass
        """,
    )
    done = backtests.run(bot, deaf, "--json")
    assert (done.stderr, '"fills":0' in done.stdout) == ("filled\n", True)


def test_an_exception_shows_the_bots_own_traceback(backtests):
    printed = backtests.run(backtests.bot("await asyncio.sleep(61)\n1 / 0"), status=1).output
    assert printed.startswith(f'Traceback (most recent call last):\n  File "{backtests.folder}/me')
    assert 'me.py", line 6, in main\n    1 / 0' in printed
    assert printed.endswith("error: me.py raised ZeroDivisionError at 2012-06-21 09:31:01\n")


def test_an_exception_that_nobody_awaits_is_shown_too(backtests):
    bot = backtests.bot("""
        async def quote(): 1 / 0
        quoting = asyncio.create_task(quote())
        await asyncio.Event().wait()
        """)
    assert "in quote\n    async def quote(): 1 / 0" in backtests.run(bot).stderr


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        ("import threading; threading.Thread(target=print).start()", "allows no threads"),
        ("await asyncio.to_thread(print)", "allows no threads"),
        ("import socket\nwith socket.socket() as s: s.bind(('127.0.0.1', 0))", "allows no sockets"),
        ("await asyncio.open_connection('127.0.0.1', 0)", "allows no sockets"),
        ("import subprocess; subprocess.run(['true'])", "allows no other processes"),
        ("raise SystemExit(3)", "me.py exited with status 3"),
        ("await connect(account='replay')", "logged in as replay, which makes the market"),
        ("def (:", "SyntaxError"),
    ],
)
def test_what_a_bot_may_not_do_is_named(backtests, body, complaint):
    assert complaint in backtests.run(backtests.bot(body), status=1).output


@pytest.mark.parametrize(
    "body",
    [
        "while True: pass",
        "while True: await asyncio.sleep(0)",
        "while True:\n    try:\n        while True: pass\n    except BaseException: pass",
    ],
)
def test_a_bot_that_never_lets_time_pass_is_stopped(backtests, body):
    printed = backtests.run(backtests.bot(body), "--patience=0.2s", status=1).output
    assert 'me.py", line' in printed
    assert "error: me.py ran for 0.2 s without letting time pass at 2012-06-21 09:30" in printed


@pytest.mark.parametrize(
    ("option", "complaint"),
    [
        ("--latency=fast", "no length of time"),
        ("--latency=5", "1s at most"),
        ("--duration=0", "above 0"),
        ("--report=me.py", "would overwrite"),
        ("--report=no/such.html", "cannot write"),
    ],
)
def test_a_bad_option_is_refused_before_the_run(backtests, option, complaint):
    assert complaint in backtests.run(backtests.bot("pass"), option, status=2).output

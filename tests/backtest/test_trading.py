"""What a bot meets in a backtest, and what is said of it afterwards."""

import re
from decimal import Decimal
from xml.etree import ElementTree

from gateway.backtest.results.figures import MAX_MARKS, MAX_POINTS, AccountFigures, TimeSeries

JOIN_THE_BID = 'await client.buy("DEMO", 10, 100)\n'
PRINT_FILLS = """
async for report in client.reports():
    if isinstance(report, Fill):
        print(client.account, report.time // 10**6 % 86400, report.quantity)
"""


def test_a_bot_waits_its_turn_in_the_recorded_queue(backtests):
    early = backtests.bot(JOIN_THE_BID + PRINT_FILLS, "early")
    late = backtests.bot("await asyncio.sleep(15)\n" + JOIN_THE_BID + PRINT_FILLS, "late")
    assert backtests.printed(early, late) == ["early 34230 10", "late 34330 5"]


def test_the_figures_are_the_venues_and_limits_bind_only_the_bot(backtests):
    config = backtests.file(
        "venue.toml",
        """
        limits.commands_per_s = 1
        risk = { order_quantity = 10, position = 15 }
        instruments.DEMO = { maker_fee_bps = 10, taker_fee_bps = 10 }
        """,
    )
    bot = backtests.bot(
        JOIN_THE_BID + "print((await client.best('DEMO')).ask.quantity, client.now() // 10**6 % 60)"
        "\nclient.buy('DEMO', 11, 90)"
    )
    assert backtests.printed(bot, "--config", config) == ["100 0"]
    results = backtests.results(bot, "--config", config)
    # Bought 10 at 100 for a fee of 1. The price fell to 99, and ended at 101.
    assert results["accounts"] == {
        "me": {
            "profit": "9.00",
            "fees": "1.00",
            "fills": 1,
            "position": {"DEMO": "10"},
            "drawdown": "11.00",
            "rejected": 1,
        }
    }
    assert (results["flow"]["events"], results["flow"]["skipped"]) == (9, {})
    printed = backtests.run(bot, "--config", config).stdout
    assert "DEMO from 2012-06-21 09:30:00 to 09:32:21 UTC" in printed
    assert re.search(r"me +9.00 +1.00 +1 +10 DEMO +11.00", printed)
    assert "the order_quantity limit is 10" in printed


def test_latency_delays_each_way(backtests):
    bot = backtests.bot("""
        await asyncio.sleep(1)
        sent = time.time_ns() // 1000
        await client.buy("DEMO", 1, 90)
        accepted = await anext(client.reports())
        print(accepted.time - sent, time.time_ns() // 1000 - sent, client.now() - sent)
        """)
    assert backtests.printed(bot, "--latency", "3ms") == ["3000 6000 3000"]
    assert backtests.printed(bot, "--latency", "0") == ["0 0 0"]
    jittered = [backtests.printed(bot, "--jitter=1ms", f"--seed={seed}") for seed in (1, 1, 2)]
    assert jittered[0] == jittered[1] != jittered[2]


def test_cuts_lose_and_repeat_no_order(backtests):
    bot = backtests.bot("""
        for _ in range(100):
            client.buy("DEMO", 1, 101)
            await asyncio.sleep(0.3)
        """)
    results = backtests.results(bot, "--cuts=2s", "--latency=100ms")
    assert results["cuts"] > 3
    assert results["accounts"]["me"]["position"] == {"DEMO": "100"}


def test_candles_and_fills_have_the_files_times(backtests):
    bot = backtests.bot("""
        await client.buy("DEMO", 2, 101)
        await asyncio.sleep(200)
        print(*(each.time // 10**6 % 86400 for each in await client.candles("DEMO", 60)))
        print(*(each.quantity for each in await client.fills()))
        """)
    assert backtests.printed(bot, "--duration=4m") == ["34200 34320", "2"]


def test_any_address_and_token_lead_to_the_right_account(backtests):
    config = backtests.file("venue.toml", 'accounts.ann.token = "0123456789abcdef"')
    bot = backtests.file(
        "my bot.py",
        """
        from clients.blocking import connect
        for login in ({"token": "0123456789abcdef"}, {"token": "other"}, {"account": "ann"}):
            with connect("venue.invalid:1", tls=True, **login) as client:
                print(client.account)
        """,
    )
    assert backtests.printed(bot, "--config", config) == ["ann", "mybot", "ann"]


def test_the_house_has_quoted_where_the_bot_trades_and_follows_its_seed(backtests):
    bot = backtests.bot('print((await client.buy("ETH-USD", "0.01")).fills[0].price // 1000)')
    runs = [
        backtests.run(bot, "--duration=1s", f"--seed={seed}", flow=False).stdout
        for seed in (1, 1, 2)
    ]
    assert runs[0] == runs[1] != runs[2]
    assert re.match(r"[23]\nETH-USD from 2000-01-03 09:30:02 to 09:30:03", runs[0])


def test_the_report_is_one_file_of_charts(backtests):
    bot = backtests.bot(JOIN_THE_BID + 'await client.sell("DEMO", 4, 101)\nclient.cancel("<b>")')
    backtests.run(bot, "--report", "report.html")
    page = (backtests.folder / "report.html").read_text()
    charts = [ElementTree.fromstring(each) for each in re.findall("<svg.*?</svg>", page)]
    assert [each.get("aria-label") for each in charts] == [
        "DEMO price and fills",
        "DEMO position",
        "Profit in USD, after fees",
    ]
    assert [each.text for each in charts[0].iter("title")] == ["09:30:30.000 bought 10 at 100.00"]
    assert "//" not in page
    assert "<b>" not in page


def test_a_long_run_keeps_bounded_charts_with_their_extremes():
    series, account = TimeSeries(), AccountFigures()
    for time in range(3 * MAX_POINTS):
        series.add(time, {1234: 99, 2345: -99}.get(time, time % 7))
        account.add_fill((time, "DEMO", "buy", Decimal(1), Decimal(1)))
    assert len(series.points) <= MAX_POINTS
    assert {(1234, 99), (2345, -99)} <= set(series.points)
    assert series.points == sorted(series.points)
    assert MAX_MARKS / 2 <= len(account.marks) <= MAX_MARKS
    assert account.figures.fills == 3 * MAX_POINTS


def test_a_new_round_resets_the_figures(backtests):
    bot = backtests.bot(
        'await client.buy("DEMO", 5)\nawait asyncio.sleep(1)\nawait client.admin.new_round()'
    )
    figures = backtests.results(bot)["accounts"]["me"]
    assert (figures["fills"], figures["position"], figures["profit"]) == (1, {"DEMO": "0"}, "0.00")


def test_a_bot_may_name_the_symbol_that_the_flows_name_starts_with(backtests):
    bot = backtests.bot("await asyncio.sleep(1); await client.buy('TEST', 2)")
    assert backtests.results(bot)["accounts"]["me"]["position"] == {"TEST": "2"}

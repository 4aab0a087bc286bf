"""Orders over a real socket, against another account on the SDK."""

import pytest

from clients import connect
from protocol.commands import AddInstrument, SetFees, Submit
from tests.support.fix import stamp
from tests.support.sockets import logged_in

BUY = "55=DEMO|54=1"


async def test_fills_carry_their_totals_average_price_and_fees(ann, bob):
    await bob.admin.set_fees("DEMO", maker_bps=-1, taker_bps=10)
    await bob.sell("DEMO", 1, "100.00")
    await bob.sell("DEMO", 2, "100.01")
    ann.order("a", 1, 10, "100.01", "|1=desk 7")
    await ann.expect(
        "35=8|150=0|39=0|11=a|37=3|1=desk 7|55=DEMO|54=1|40=2|59=0|38=10|44=100.01|151=10|14=0|6=0",
        "150=F|39=1|32=1|31=100.00|151=9|14=1|6=100.00|12=0.10|13=3|479=USD|851=2|527=1",
        "150=F|39=1|32=2|31=100.01|151=7|14=3|6=100.006667|12=0.20002",
    )
    await bob.sell("DEMO", 7, "99.00")
    await ann.expect("150=F|39=2|38=10|32=7|151=0|14=10|6=100.009|12=-0.070007|851=1")


@pytest.mark.parametrize(
    ("terms", "reports"),
    [
        ("40=1", ["150=0|40=1|44=", "150=F|14=4", "150=4|39=4|38=10|151=0|14=4|58=unfilled"]),
        ("40=K", ["150=0|40=K|44=101.00", "150=F|39=1|151=6"]),
        ("40=2|44=101|59=3", ["150=0|59=3", "150=F", "150=4|14=4|6=101.00"]),
        ("40=2|44=101|59=4", ["150=0|59=4", "150=4|14=0|58=killed"]),
        ("40=2|44=99|59=1|111=2|18=6", ["150=0|59=1|111=2|18=6"]),
        ("40=2|44=99|59=6|126=20990101-10:00:00.250", ["150=0|59=6|126=20990101-10:00:00.250"]),
        ("40=2|44=99|59=6|432=20990101", ["150=0|59=6|126=20990102-00:00:00.000"]),
        ("40=3|99=102", ["150=0|40=3|99=102.00|59=0"]),
        ("40=4|99=102|44=103|59=1", ["150=0|40=4|99=102.00|44=103.00"]),
        ("40=2|44=101|59=3|110=5", ["150=0|110=5", "150=4|14=0|58=killed"]),
        ("40=2|44=101|59=3|110=4", ["150=0", "150=F|14=4", "150=4"]),
        ("40=1|152=500", ["150=8|103=13"]),
        ("40=P|18=a", ["150=8|103=11"]),
        ("40=P|18=a|211=1|836=1", ["150=8|103=11"]),
        ("40=2|44=101|18=6", ["150=8|39=8|37=NONE|103=99|38=10"]),
        ("40=2", ["150=8|58=bad_price: OrdType 2 needs a Price"]),
        ("40=1|44=5", ["150=8|58=bad_price: OrdType 1 takes no Price"]),
        ("40=2|44=99.001", ["150=8|58=bad_price: Price: 99.001 has more than 2 decimal places"]),
        ("40=2|44=" + "9" * 30, ["150=8|58=bad_price: Price is too large"]),
        ("40=2|44=-1", ["150=8"]),
        ("40=2|44=99|59=6", ["150=8"]),
        ("40=2|44=99|59=6|126=19600101-00:00:00", ["150=8"]),
        ("40=2|44=99|59=2", ["150=8|103=11"]),
        ("40=2|44=99|18=G", ["150=8|103=11"]),
        ("40=2|44=99|168=20990101-10:00:00", ["150=8|103=11"]),
        ("40=D|44=99", ["150=8|103=11"]),
    ],
)
async def test_each_type_and_time_in_force(ann, bob, terms, reports):
    await bob.sell("DEMO", 4, 101)
    await ann.ask("D", f"11=a|{BUY}|38=10|{terms}", *reports)
    assert await ann.owed() == []


async def test_a_stop_fires_and_a_day_order_expires(ann, bob):
    await ann.ask("D", f"11=a|{BUY}|38=3|40=4|99=100|44=100", "150=0")
    await bob.sell("DEMO", 2, 100)
    await bob.buy("DEMO", 1, 100, stp="allow")
    await ann.expect("150=D|39=0|636=Y|58=triggered", "150=F|151=2")
    await bob.admin.change_phase("DEMO", "close")
    await ann.expect("150=C|39=C|11=a|38=3|14=1|151=0")
    ann.order("b", 1, 1, 1)
    await ann.expect("150=8|103=2")


async def test_a_trailing_stop_follows_the_best_trade(ann, bob):
    async def trade_at(price):
        await bob.buy("DEMO", 2, price)
        await bob.sell("DEMO", 1, price, stp="allow")

    await trade_at(100)
    stop = "11=a|55=DEMO|54=2|38=1|40=P|18=a|211=-2"
    await ann.ask("D", stop, "150=0|40=P|18=a|211=-2.00|44=")
    await trade_at(105)
    await bob.cancel_all()
    await trade_at(103)
    await ann.expect("150=D|636=Y", "150=F|31=103.00|39=2")


async def test_a_buy_by_amount_on_a_pair_pays_its_fee_in_the_quote_asset(venue, ann):
    async with logged_in(venue.address, "bob") as bob:
        await bob.run(
            AddInstrument(0, "ETH-BTC", 3, 1, base="ETH", quote="BTC"),
            SetFees(0, "ETH-BTC", 0, 1000),
            Submit(0, "ETH-BTC", "sell", 100, 50),
        )
    order = "11=a|55=ETH-BTC|54=1|40=1|152=0.126"
    await ann.ask("D", order, "150=0|38=2.5|152=0.126", "39=2|6=0.050|12=0.000125|479=BTC")
    await ann.ask("x", "320=s|559=0|55=ETH-BTC", "15=BTC")


async def test_a_chain_of_replaces_counts_fills_in_its_quantity(ann, bob):
    ann.order("a", 1, 10, 100)
    await ann.expect("150=0")
    await bob.sell("DEMO", 4, 100)
    ann.send("G", f"11=b|41=a|{BUY}|40=2|38=12|44=100")
    ann.send("G", f"11=c|41=b|{BUY}|40=2|38=6|44=99.5")
    await ann.expect(
        "150=F|11=a",
        "150=5|39=1|11=b|41=a|37=1|38=12|151=8|14=4|6=100.00",
        "150=5|11=c|41=b|38=6|44=99.50|151=2",
    )
    await ann.ask("F", f"11=d|41=a|{BUY}", "35=9|434=1|102=1|39=1|37=1|11=d|41=a")
    await ann.ask("G", f"11=d|41=c|{BUY}|40=2|38=4|44=99.5", "35=9|434=2|102=99")
    await ann.ask("G", f"11=d|41=c|{BUY}|40=2|38=9|44=99.5|59=3", "35=9|102=99")
    await ann.ask("G", "11=d|41=c|55=DEMO|54=2|40=2|38=9|44=99.5", "35=9|102=99")
    await ann.ask("G", f"11=d|41=c|{BUY}|40=2|38=9|44=0", "35=9|102=99|39=1")
    await ann.ask("G", f"11=a|41=c|{BUY}|40=2|38=9|44=99", "35=9|102=6")
    await ann.ask("H", f"11=a|{BUY}|790=q", "150=I|17=0|11=c|39=1|151=2|790=q")
    await ann.ask("F", f"11=d|41=c|{BUY}", "150=4|39=4|11=d|41=c|38=6|14=4|151=0")


async def test_a_replace_that_races_a_fill_never_buys_more_than_its_total(ann, bob):
    await bob.sell("DEMO", 3, 101)
    ann.order("a", 1, 10, 100)
    await ann.expect("150=0")
    ann.order("own", 2, 4, 100, "|7928=A")
    ann.send("G", f"11=b|41=a|{BUY}|40=2|38=5|44=101")
    await ann.expect("150=0", "150=F", "150=F", "150=5|38=5|14=4|151=1", "150=F|39=2|14=5")


async def test_a_late_or_unknown_cancel_is_rejected(ann, bob):
    await bob.sell("DEMO", 2, 100)
    ann.order("a", 1, 1, 100)
    ann.send("F", f"11=b|41=a|{BUY}")
    await ann.expect("150=0", "150=F|39=2", "35=9|102=0|39=2|37=2|11=b|41=a|434=1")
    await ann.ask("F", f"11=c|41=a|{BUY}", "35=9|102=0|39=2")
    await ann.ask("F", f"11=d|41=none|{BUY}", "35=9|102=1|39=8|37=NONE")
    await ann.ask("F", f"11=e|41=none|37=1|{BUY}", "35=9|102=1")
    await ann.ask("H", f"11=none|{BUY}", "150=I|39=8|103=5")


async def test_answers_keep_the_order_of_pipelined_requests(ann):
    ann.order("a", 1, 1, 100)
    ann.order("b", 1, 1, 100, symbol="NONE")
    ann.order("a", 1, 1, 100)
    ann.send("F", f"11=c|41=a|{BUY}")
    ann.send("8")
    ann.order("d", 5, 1, 100)
    await ann.expect(
        "150=0", "11=b|103=1", "11=a|103=6", "150=4|11=c", "35=j|45=6|380=3", "150=0|54=5"
    )


async def test_a_used_clordid_is_a_duplicate_until_a_reset(venue, ann):
    ann.order("a", 1, 1, 100, "|59=3")
    await ann.expect("150=0", "150=4")
    ann.send("D", f"97=Y|11=a|{BUY}|38=1|40=2|44=100")
    ann.order("a", 1, 1, 100)
    await ann.expect("150=8|103=6")
    await ann.ask("D", f"97=Y|11=b|{BUY}|38=1|40=2|44=100", "150=0|11=b")
    await ann.log_on(venue.fix_address, "141=Y")
    ann.order("a", 1, 1, 100)
    ann.order("b", 1, 1, 100)
    await ann.expect("150=0|11=a|34=2", "150=8|103=6")


async def test_mass_cancel_and_mass_status(ann):
    for name, side, price, symbol in (
        ("a", 1, 1, "DEMO"),
        ("b", 2, 9, "DEMO"),
        ("c", 1, 1, "BTC-USD"),
    ):
        ann.order(name, side, 1, price, symbol=symbol)
        await ann.expect("150=0")
    await ann.ask("AF", "584=m|585=1|55=DEMO", "150=I|11=a|584=m|911=2|912=N", "11=b|912=Y")
    await ann.ask("q", "11=q1|530=1|55=DEMO|54=2", "35=r|11=q1|531=1|533=1", "150=4|11=b")
    await ann.ask("q", "11=q2|530=1|55=NONE", "35=r|531=0|532=1")
    await ann.ask("q", "11=q3|530=3", "35=r|531=0|532=0")
    await ann.ask("q", "11=q4|530=7", "35=r|531=7|533=2", "150=4|11=a", "150=4|11=c|38=1.0000")
    await ann.ask("AF", "584=n|585=7", "150=I|911=0|912=Y")


async def test_orders_placed_another_way_are_reported_and_can_be_cancelled(venue, bob, initiators):
    async with connect(venue.address, account="ann") as sdk:
        before = await sdk.buy("DEMO", 10, 100)
        await bob.sell("DEMO", 2, 100)
        ann = initiators("ann")
        await ann.log_on(venue.fix_address)
        await sdk.modify(before, price=102)
        await bob.sell("DEMO", 2, 100)
        await sdk.sell("DEMO", 5, 105, client_id="é\x0139=2", display=1)
        await ann.expect(
            "150=5|11=|37=1|38=10|44=102.00", "150=F|14=4|6=101.00", "150=0|11=Ã©?39=2|39=0|111=1"
        )
        await ann.ask("F", f"11=x|41=NONE|37=1|{BUY}", "150=4|11=x")
        await sdk.cancel_all()
        await ann.expect("150=4|37=4")


async def test_self_trade_prevention_restates_the_order(ann):
    ann.order("a", 1, 10, 100)
    ann.order("b", 2, 4, 100, "|7928=D")
    await ann.expect("150=0", "150=0")
    reports = {each[11]: each for each in await ann.owed()}
    reports["a"].has("150=D|378=5|38=6|151=6")
    reports["b"].has("150=4|58=self_trade")


async def test_a_clordid_is_echoed_byte_for_byte(ann):
    name = "\xff=\n" * 21
    ann.send("D", f"11={name}|{BUY}|38=1|40=2|44=1|59=6|126={stamp(60)}")
    assert (await ann.expect("150=0"))[11] == name
    ann.order(name + "xx", 1, 1, 1)
    await ann.expect("150=8")


async def test_a_new_round_cancels_orders_and_the_session_trades_on(ann, bob):
    await bob.sell("DEMO", 1, 100)
    ann.order("a", 1, 10, "100.00")
    await ann.expect("150=0", "150=F")
    await bob.admin.new_round()
    await ann.expect("150=4|39=4|11=a|151=0|14=1|58=new_round")
    ann.order("b", 1, 10, "100.00")
    await ann.expect("150=0|11=b")

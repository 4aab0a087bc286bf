import io
import re
import zipfile

import aiohttp
import pytest

from gateway.edges.http.api.endpoints import ENDPOINTS
from gateway.edges.local import LocalClient
from protocol.requests import GetAccounts, GetBalance
from tests.competition.game import OPERATOR, trade

BODIES = {
    "/admin/accounts/{account}": {"suspended": True},
    "/admin/phase": {"action": "halt"},
    "/admin/mark": {"price": 1},
    "/admin/clock": {"seconds": 1},
    "/admin/leaderboard": {"visible": False},
}


@pytest.fixture
async def call(game):
    async def call(method, path, body=None, *, status=200, token=OPERATOR, **headers):
        sent = {"data": body} if isinstance(body, bytes) else {"json": body}
        headers["Authorization"] = f"Bearer {token}"
        async with http.request(method, path, headers=headers, **sent) as reply:
            assert reply.status == status, await reply.text()
            return await (reply.json() if "json" in reply.content_type else reply.read())

    async with aiohttp.ClientSession(game.venue.http_url) as http:
        yield call


async def test_no_other_role_can_use_an_operators_route(game, call):
    routes = [each for each in ENDPOINTS if each.path.startswith("/admin")]
    assert len(routes) == 10
    for token in (game.tokens["ann"], await game.admin.add_account("viewer", "read-only")):
        for route in routes:
            path = route.path.format(account="ben")
            await call(route.method, path, BODIES.get(route.path), token=token, status=403)
        await call("GET", "/report?account=ben", token=token, status=403)


async def test_a_deposit_with_many_trailing_zeros_does_not_cut_an_enrolment_short(call):
    done = await call("POST", "/admin/enrolments", b"account,cash\nzed,12.5" + b"0" * 200)
    assert (await call("GET", "/account", token=done["accounts"][0]["token"]))["cash"] == "12.50"


async def test_a_class_is_enrolled_whole_or_not_at_all(game, call):
    names = ["Zoë Müller", "Team 1", "प्रिया", "<b>Bold</b>"]
    too_many = "\n".join([*names, "one more"]).encode()
    refusal = await call("POST", "/admin/enrolments", too_many, status=409)
    assert "room for 4" in refusal["text"]
    await call("POST", "/admin/enrolments", b"name,cash\nx,lots", status=400)
    await call("POST", "/admin/enrolments", b"x", status=400, **{"Content-Type": "text/plain"})
    assert len(await game.admin.accounts()) == 4

    done = await call("POST", "/admin/enrolments?funded=true&cash=50", "\n".join(names).encode())
    assert [each["name"] for each in done["accounts"]] == names
    zoe = await call("GET", "/account", token=done["accounts"][0]["token"])
    assert (zoe["account"], zoe["funded"], zoe["cash"]) == ("zoe-muller", True, "50.00")
    assert done["csv"].startswith("account,token,name\nzoe-muller,tg_")
    assert "Zoë Müller" in [each.label for each in await game.boss.leaderboard()]
    page = await call("GET", "/report?account=b-bold-b")
    assert b"&lt;b&gt;Bold" in page and b"<b>" not in page


async def test_a_round_is_run_and_its_results_show_who_fed_whom(game, call):
    await trade(game.cy, game.ben, 1, 100)
    await trade(game.ann, game.ben, 10, 90)
    await trade(game.ben, game.ann, 10, 110)
    await call("PUT", "/admin/mark", {"price": 10_100, "hidden": True})
    assert (await call("PUT", "/admin/clock", {"seconds": 60}))["closes"]
    assert len((await call("POST", "/admin/phase", {"action": "close"}))["changed"]) == 3
    await call("POST", "/admin/phase", {"action": "close"}, status=409)
    for _ in range(2):
        begun = await call("POST", "/admin/rounds", **{"Idempotency-Key": "once"})
    assert (begun["number"], begun["closes"]) == (2, None)
    await call("POST", "/admin/phase", {"action": "resume", "symbol": "DEMO"})
    await trade(game.ann, game.cy, 3, 77)
    assert (await call("PATCH", "/admin/accounts/ben", {"suspended": True}))["suspended"]

    archive = zipfile.ZipFile(io.BytesIO(await call("GET", "/admin/results")))
    assert archive.read("standings.csv").decode().splitlines()[:4] == [
        "round,rank,account,label,profit,fills",
        "overall,1,ann,,300.00,3",
        "overall,2,cy,,101.00,2",
        "overall,3,ben,,-101.00,3",
    ]
    assert archive.read("pairs.csv").decode().splitlines()[1] == "1,DEMO,ann,ben,2,20,200.00"
    page = archive.read("reports/ann.html")
    assert page == await call("GET", "/report", token=game.tokens["ann"])
    first, second = page.decode().split("<h2>")[1:]
    assert re.findall(r"<td>(buy|sell)</td><td>([\d.]+)", first) == [
        ("buy", "90.00"),
        ("sell", "110.00"),
    ]
    assert "103 at the end" in second and "77.00" not in first
    # Its 100 shares fell to 90, and it ended with 300.
    chart = first.split("<svg")[1]
    ticks = re.findall(r'y="([\d.]+)" text-anchor="end">([-\d,]+)<', chart)
    (bottom, low), (top, high) = (
        (float(y) - 4, int(n.replace(",", ""))) for y, n in (ticks[0], ticks[-1])
    )
    heights = re.findall(r"V([\d.]+)", chart.split('class="line')[1])
    drawn = [low + (high - low) * (bottom - float(y)) / (bottom - top) for y in heights]
    assert (min(drawn), drawn[-1]) == pytest.approx((-1000, 300), abs=2)


async def test_a_roster_and_a_report_go_by_asset_on_a_venue_with_pairs(game, call):
    await game.admin.add_instrument("GEM-BTC", "0.001", "1", base="GEM", quote="BTC")
    await trade(game.ann, game.ben, 1, 100)
    roster = b"name,BTC,gem,ETH-USD,DEMO\ndee,0.123456,7,2,1"
    done = await call("POST", "/admin/enrolments", roster)
    assert [each[:15] for each in done["notices"]] == ["DEMO is trading"]
    token = done["accounts"][0]["token"]
    assets = (await call("GET", "/account", token=token))["assets"]
    owned = {each["asset"]: float(each["total"]) for each in assets}
    assert owned == {"USD": 0, "DEMO": 1, "BTC": 0.123456, "ETH": 2, "GEM": 7}
    await game.boss.buy("GEM-BTC", 2, "0.5")
    await call("POST", "/orders", {"symbol": "GEM-BTC", "side": "sell", "quantity": 2}, token=token)
    page = (await call("GET", "/report", token=token)).decode()
    assert dict(re.findall(r"Position in (\w+): ([\d.]+)", page)) == {
        "GEM": "5",
        "BTC": "1.123456",
        "DEMO": "1",
        "ETH": "2.000",
    }


async def test_an_enrolment_finds_a_taken_name_without_listing_every_balance(call, monkeypatch):
    asked, query = [], LocalClient.query

    def noting(client, request):
        asked.append(type(request))
        return query(client, request)

    monkeypatch.setattr(LocalClient, "query", noting)
    refusal = await call("POST", "/admin/enrolments", b"account\nzed\nben", status=400)
    assert refusal["text"] == "line 3: account ben already exists"
    assert GetBalance in asked and GetAccounts not in asked

"""Who gets in, what they may do, and what the venue keeps of their secrets."""

import asyncio
import re
import ssl

import pytest
import trustme

from clients import connect
from clients.errors import LoginRefused, Unreachable
from gateway.server.config import AccountConfig, Config, ConfigError, VenueConfig, open_venue
from gateway.server.serve import serving
from protocol.codec import decode_outbound
from protocol.commands import AddAccount, ChangeAccount, ChangePhase, Submit
from protocol.replies import Goodbye, Refusal, Welcome
from protocol.reports import Rejected
from protocol.requests import (
    GetAccounts,
    GetBalance,
    GetConnections,
    GetOpenOrders,
    Login,
    Once,
    ResetClock,
    TakeSnapshot,
)
from protocol.tokens import hash_token, new_token
from protocol.values import VERSION
from tests.support.orders import buy
from tests.support.sockets import bare_socket, far_end, logged_in, refused_login
from tests.support.venues import running_venue

ROLES = {"boss": "operator", "ann": "trader", "auditor": "read-only"}
TOKENS = {name: new_token() for name in ROLES}
WRONG = Goodbye("unauthorized", "the account is unknown, or its token is wrong or missing")
CHANGED = Goodbye("access_changed", "the operator changed this account's token or role")


@pytest.fixture
def config():
    hashes = {name: hash_token(token) for name, token in TOKENS.items()}
    accounts = {name: AccountConfig(token_hash=hashes[name], role=ROLES[name]) for name in ROLES}
    return Config(accounts=accounts)


@pytest.fixture
async def venue(config):
    async with running_venue(config, failed_login_delay_s=0.001) as served:
        yield served


def log_in(venue, name, mode=None, **fields):
    return logged_in(venue.address, name, mode, token=TOKENS[name], **fields)


def test_tokens_are_long_and_never_the_same():
    tokens = {new_token() for _ in range(100)}
    assert len(tokens) == 100
    assert all(re.fullmatch("tg_[0-9a-f]{48}", each) for each in tokens)


async def test_no_token_reaches_the_journal_a_snapshot_or_the_log(gateways, tmp_path):
    guess = new_token()
    (tmp_path / "venue.toml").write_text(
        "[limits]\nfailed_login_delay_s = 0.001\n"
        f'[accounts.boss]\nrole = "operator"\ntoken = "{TOKENS["boss"]}"\n'
    )
    gateway = gateways.serve("--config=venue.toml")
    async with connect(gateway.address, token=TOKENS["boss"]) as boss:
        first = await boss.admin.add_account("ann")
        async with logged_in(gateway.address, "ann", token=first) as ann:
            ann.send(Login(VERSION, "trade", "ann", first), [32, VERSION, first])
            assert [each.code for each in await ann.owed()] == ["bad_message"] * 2
        second = await boss.admin.rotate_token("ann")
        assert await refused_login(gateway.address, "ann", token=guess) == WRONG
        await boss.admin.snapshot()
    assert gateway.stop() == 0
    kept = {"log": (gateway.banner + gateway.stdout.read() + gateway.stderr.read()).encode()}
    for file in (tmp_path / "tickgate-data").iterdir():
        kept[file.suffix] = kept.get(file.suffix, b"") + file.read_bytes()
    for token in (TOKENS["boss"], first, second, guess):
        assert [kind for kind, data in kept.items() if token[3:].encode() in data] == []
    for token in (TOKENS["boss"], second):
        holders = {kind for kind, data in kept.items() if hash_token(token).encode() in data}
        assert holders == {".journal", ".snapshot"}


@pytest.mark.parametrize(
    ("account", "token"),
    [
        ("ann", ""),
        ("ann", TOKENS["boss"]),
        ("ann", hash_token(TOKENS["ann"])),
        ("ann", "pässword"),
        ("nobody", TOKENS["ann"]),
        ("nobody", ""),
        ("", new_token()),
    ],
    ids=["none", "another's", "its hash", "not ASCII", "no account", "neither", "token alone"],
)
async def test_every_wrong_login_gets_one_answer_and_ousts_nobody(venue, account, token):
    async with log_in(venue, "ann") as ann:
        assert await refused_login(venue.address, account, token=token) == WRONG
        await ann.carries_on()


async def test_a_failed_login_waits_for_its_answer_and_gets_no_second_guess(config):
    loop = asyncio.get_running_loop()
    async with (
        running_venue(config, failed_login_delay_s=0.3, login_timeout_s=0.1) as venue,
        bare_socket(venue.address) as guesser,
    ):
        started = loop.time()
        right = Login(VERSION, "trade", "ann", TOKENS["ann"])
        guesser.send(Login(VERSION, "trade", "ann", new_token()), right)
        guesser.send(right)
        guesser.writer.write_eof()
        async with log_in(venue, "ann") as ann:
            await ann.carries_on()
            assert not far_end(venue, guesser).over
        assert await guesser.until_closed() == [WRONG]
        assert loop.time() - started > 0.29


async def test_a_token_alone_finds_its_account_and_role(venue):
    for name, token in TOKENS.items():
        async with logged_in(venue.address, token=token) as socket:
            assert (socket.welcome.account, socket.welcome.role) == (name, ROLES[name])


async def test_a_private_market_is_closed_to_visitors(config):
    config.venue = VenueConfig(public_feed=False)
    async with running_venue(config, failed_login_delay_s=0.001) as venue:
        goodbye = await refused_login(venue.address, mode="visit")
    assert goodbye == Goodbye("unauthorized", "this venue shows its market to accounts only")


async def refusal_code(socket, request):
    reply = (await socket.ask(request))[0]
    if isinstance(request, Once) and not isinstance(reply, Refusal):
        reply = decode_outbound(reply.reports)[0]
    return reply.code if isinstance(reply, Refusal | Rejected) else ""


@pytest.mark.parametrize(
    ("asked", "allowed"),
    [
        (GetOpenOrders(1), {"boss", "ann", "auditor"}),
        (Once(1, buy(1, 100)), {"boss", "ann"}),
        (Once(1, ChangePhase(0, "DEMO", "halt")), {"boss"}),
        (Once(1, AddAccount(0, "new", role="operator")), {"boss"}),
        (Once(1, ChangeAccount(0, "ann", role="operator")), {"boss"}),
        (GetBalance(1, "boss"), {"boss"}),
        (GetAccounts(1), {"boss"}),
        (GetConnections(1), {"boss"}),
        (TakeSnapshot(1), {"boss"}),
        (ResetClock(1), {"boss"}),
    ],
    ids=lambda each: "" if isinstance(each, set) else type(getattr(each, "command", each)).__name__,
)
async def test_a_role_decides_what_may_be_asked(config, tmp_path, asked, allowed):
    async with running_venue(config, data=tmp_path) as venue:
        async with logged_in(venue.address) as visitor:
            assert await refusal_code(visitor, asked) == "unauthorized"
        for name in ("auditor", "ann", "boss"):
            async with log_in(venue, name, "visit") as socket:
                assert await refusal_code(socket, asked) == ("" if name in allowed else "forbidden")


async def test_numbered_commands_open_no_way_round_a_role(venue):
    goodbye = await refused_login(venue.address, "auditor", token=TOKENS["auditor"])
    assert goodbye == Goodbye("forbidden", "account auditor is read-only")
    async with log_in(venue, "auditor", "watch") as auditor, log_in(venue, "ann") as ann:
        auditor.send(Submit(1, "DEMO", "buy", 1, 100))
        assert [(type(each), each.code) for each in await auditor.owed()] == [
            (Refusal, "forbidden")
        ]
        [rejected] = await ann.run(ChangeAccount(0, "ann", role="operator"))
        assert (rejected.command, rejected.code) == (1, "forbidden")


async def test_a_new_token_ends_the_old_ones_connections_and_outlasts_a_restart(config, tmp_path):
    def start():
        return running_venue(config, data=tmp_path, failed_login_delay_s=0.001)

    async def check_tokens(address):
        for account in ("ann", ""):
            assert await refused_login(address, account, token=TOKENS["ann"]) == WRONG
        async with logged_in(address, "ann", token=token) as ann:
            assert (await ann.ask(GetOpenOrders(1)))[0].orders == []

    async with (
        start() as venue,
        connect(venue.address, token=TOKENS["boss"]) as boss,
        log_in(venue, "ann", cancel_on_disconnect=True) as trader,
        log_in(venue, "ann", "watch") as watcher,
        log_in(venue, "ann", "visit") as visitor,
    ):
        await trader.run(buy(1, 100))
        token = await boss.admin.rotate_token("ann")
        for socket in (trader, watcher, visitor):
            assert (await socket.until_closed())[-1] == CHANGED
        await check_tokens(venue.address)
    async with start() as venue:
        await check_tokens(venue.address)


async def test_a_trader_made_read_only_trades_no_more(venue):
    async with log_in(venue, "boss") as boss, log_in(venue, "ann") as ann:
        await boss.run(ChangeAccount(0, "ann", role="read-only"))
        assert await ann.until_closed() == [CHANGED]
        with pytest.raises(LoginRefused, match="account ann is read-only"):
            await connect(venue.address, token=TOKENS["ann"])


def trusting(authority):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(context)
    return context


@pytest.fixture
def certify(config, tmp_path):
    """Gives the venue a certificate for a name, and returns a client's context that trusts it."""

    def certify(name="127.0.0.1"):
        authority = trustme.CA()
        authority.cert_pem.write_to_path(tmp_path / "authority.pem")
        issued = authority.issue_cert(name)
        issued.cert_chain_pems[0].write_to_path(tmp_path / "certificate.pem")
        issued.private_key_pem.write_to_path(tmp_path / "key.pem")
        config.server.tls_certificate = str(tmp_path / "certificate.pem")
        config.server.tls_key = str(tmp_path / "key.pem")
        return trusting(authority)

    return certify


async def test_the_sdk_trades_over_tls_and_a_goodbye_arrives_through_it(config, certify):
    tls = certify()
    async with (
        running_venue(config) as venue,
        log_in(venue, "ann", via={"ssl": tls}) as old,
        connect(venue.address, token=TOKENS["ann"], tls=tls) as ann,
    ):
        assert [each.code for each in await old.until_closed()] == ["taken_over"]
        assert (await ann.buy("DEMO", 1, "1.00")).order_id == 1


async def test_the_sdk_trusts_a_certificate_by_its_file(config, certify, tmp_path):
    certify()
    with pytest.raises(Unreachable, match=r"cannot read a certificate from .*key\.pem"):
        connect(tls=tmp_path / "key.pem")
    async with running_venue(config) as venue:
        path = str(tmp_path / "authority.pem")
        async with connect(venue.address, token=TOKENS["ann"], tls=path) as ann:
            assert ann.account == "ann"


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        ("wrong authority", "its certificate is not trusted: "),
        ("wrong name", "its certificate is not trusted: IP address mismatch"),
        ("plain client", "it closed the connection at once, so it may expect TLS"),
        ("plain venue", "the TLS handshake failed, so it may not speak TLS"),
    ],
)
async def test_the_sdk_says_why_tls_failed_and_no_login_happens(config, certify, fault, complaint):
    tls = trusting(trustme.CA())
    if fault != "plain venue":
        right = certify("venue.invalid" if fault == "wrong name" else "127.0.0.1")
        tls = {"wrong name": right, "plain client": False}.get(fault, tls)
    async with running_venue(config) as venue:
        with pytest.raises(Unreachable, match=complaint):
            await connect(venue.address, token=TOKENS["ann"], tls=tls)
        assert venue.gateway.sequencer.router.venue.logins == {}


async def test_a_socket_that_never_shakes_hands_is_closed(config, certify):
    via = {"ssl": certify()}
    async with (
        running_venue(config, login_timeout_s=0.3) as venue,
        bare_socket(venue.address) as silent,
        bare_socket(venue.address, **via) as ann,
    ):
        ann.send(Login(VERSION, "trade", "ann", TOKENS["ann"]))
        ann.welcome = await ann.until(Welcome)
        assert await silent.until_closed() == []
        await ann.carries_on()


@pytest.mark.parametrize(
    ("key", "complaint"),
    [
        ("tls_certificate", "server.tls_certificate: missing, though server.tls_key is set"),
        ("tls_key", "server.tls_certificate and server.tls_key: "),
    ],
)
async def test_half_a_tls_configuration_is_refused(config, certify, key, complaint):
    certify()
    setattr(config.server, key, "")
    with pytest.raises(ConfigError, match=complaint):
        async with running_venue(config):
            pass


async def start_without_listening(config, host):
    config.server.host, config.journal.memory = host, True
    async with serving(config, listens=False):
        pass


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "0", "192.0.2.1"])
async def test_an_open_venue_refuses_any_host_beyond_loopback(host):
    with pytest.raises(ConfigError, match=f"listens on loopback only, not on '{host}'"):
        await start_without_listening(open_venue(), host)


async def test_only_tokens_in_clear_beyond_loopback_get_a_warning(config, certify, caplog):
    await start_without_listening(config, "127.0.0.1")
    await start_without_listening(config, "0.0.0.0")
    certify()
    await start_without_listening(config, "0.0.0.0")
    warnings = [each for each in caplog.messages if "in clear" in each]
    assert warnings == ["tokens will cross the network in clear: set server.tls_certificate"]

"""The FIX port: who may connect, and who may log on."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, closing
from datetime import tzinfo
from typing import Final

from gateway.edges.fix.link import Link
from gateway.edges.fix.peer import Peer
from gateway.edges.fix.session.framing import unescape
from gateway.edges.fix.session.headers import logon_problem
from gateway.edges.fix.session.parser import Message, parse
from gateway.edges.fix.session.session import FixSession
from gateway.edges.host import Host
from gateway.edges.local.client import LocalClient
from gateway.edges.local.errors import EdgeError, failure
from gateway.edges.ports.budget import Budget
from gateway.edges.ports.tcp import Port
from gateway.edges.ports.turns import Turns
from protocol.edge_sessions import LoadSession, StoredSession
from protocol.replies import RETRYABLE
from protocol.requests import Login, Mode
from protocol.values import VERSION

_FAREWELL_S: Final = 1.0  # How long a stop waits for each session's Logout to be journalled.
_LOG_INTERVAL_S: Final = 1.0  # At most one refused logon is logged in this time.

log = logging.getLogger(__name__)


@asynccontextmanager
async def serving_fix(acceptor: "Acceptor", port: Port) -> AsyncIterator[None]:
    """Serve for the length of the block."""
    try:
        async with port.accepting(acceptor.accept):
            yield
    finally:
        await acceptor.stop()


class Acceptor:
    def __init__(
        self,
        host: Host,
        comp_id: str,
        reset_on_logon: bool,
        zone: tzinfo,
        clock: Callable[[], int] = lambda: time.time_ns() // 1000,
    ) -> None:
        self.limits = host.settings.limits
        self._host = host
        self._comp_id = comp_id
        self._reset_on_logon = reset_on_logon
        self._zone = zone
        self._clock = clock
        self._turns = Turns()
        self._budget = Budget()
        self._tasks: dict[Peer, asyncio.Task[None]] = {}
        self._peers: set[Peer] = set()
        self._strangers: dict[Peer, None] = {}  # Not logged on, oldest first.
        self._by_host: Counter[str] = Counter()
        self._holders: dict[str, Peer] = {}  # Of each account's session.
        self._links: dict[Peer, Link] = {}
        self._logged_s = -_LOG_INTERVAL_S

    def accept(self) -> Peer:
        """The protocol factory for a listener."""
        return Peer(self.limits, self._budget, self._clock, self._admit, self._leave)

    async def stop(self) -> None:
        for link in self._links.values():
            link.log_out("the gateway is stopping")
        if self._links:
            await asyncio.wait([self._tasks[each] for each in self._links], timeout=_FAREWELL_S)
        tasks = list(self._tasks.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for peer in list(self._peers):
            peer.abort()

    def _admit(self, peer: Peer) -> None:
        """When the port is full, the socket that has waited longest without a logon goes."""
        host = peer.address[0]
        self._peers.add(peer)
        self._strangers[peer] = None
        self._by_host[host] += 1
        self._tasks[peer] = task = asyncio.create_task(self._serve(peer))
        task.add_done_callback(lambda _: self._tasks.pop(peer))
        if self._by_host[host] > self.limits.max_connections_per_host:
            self._turn_away(next(each for each in self._strangers if each.address[0] == host))
        elif len(self._peers) > self.limits.max_connections:
            self._turn_away(next(iter(self._strangers)))

    def _turn_away(self, peer: Peer) -> None:
        peer.abort()
        self._leave(peer)

    def _leave(self, peer: Peer) -> None:
        if peer in self._peers:
            self._peers.remove(peer)
            self._strangers.pop(peer, None)
            self._by_host[peer.address[0]] -= 1
            if not self._by_host[peer.address[0]]:
                del self._by_host[peer.address[0]]

    async def _serve(self, peer: Peer) -> None:
        logon = None
        try:
            logon = await self._first_message(peer)
            if logon is not None:
                await self._log_on(peer, logon)
        except EdgeError as error:
            self._refuse(peer, logon, error)
        except Exception as fault:
            self._refuse(peer, logon, failure(f"the FIX connection from {peer}", fault))
        finally:
            self._links.pop(peer, None)
            peer.session_bytes = lambda: 0
            peer.close()
            if peer in self._peers:
                self._strangers[peer] = None

    async def _first_message(self, peer: Peer) -> Message | None:
        """None if the peer leaves without a word."""
        try:
            async with asyncio.timeout(self.limits.login_timeout_s):
                while (frame := peer.next_frame()) is None:
                    if peer.hung_up or peer.closed:
                        return None
                    peer.news.clear()
                    await peer.news.wait()
        except TimeoutError:
            raise EdgeError("login_timeout", "no Logon came in time") from None
        await self._turns.begin()
        self._turns.end(len(frame.body) // 256)
        if (message := parse(frame)) is None:
            raise EdgeError("bad_frame", "the first message is garbled, or is not FIX")
        return message

    async def _log_on(self, peer: Peer, logon: Message) -> None:
        if problem := logon_problem(logon, self._comp_id, self._clock()):
            raise EdgeError("bad_login", problem)
        account, token = unescape(logon["SenderCompID"]), unescape(logon.get("Password", ""))
        visit = Login(VERSION, "visit", account, token, needs_leader=True)
        try:
            with closing(await LocalClient.open(self._host, visit, peer.address)) as visitor:
                await self._take_session(account, peer)
                stored: Sequence[StoredSession] = await visitor.query(LoadSession(0))
            await self._run(peer, logon, visit, stored)
        finally:
            if self._holders.get(account) is peer:
                del self._holders[account]

    async def _take_session(self, account: str, peer: Peer) -> None:
        """A connection that is ending saves its state before the next one loads it."""
        while (holder := self._holders.get(account)) is not None:
            if not (holder.hung_up or holder.closed or self._is_ending(holder)):
                raise EdgeError("unavailable", f"{account} is logged on already")
            await asyncio.wait([self._tasks[holder]])
        self._holders[account] = peer
        self._strangers.pop(peer, None)

    def _is_ending(self, peer: Peer) -> bool:
        return peer in self._links and self._links[peer].is_ending

    async def _run(
        self, peer: Peer, logon: Message, visit: Login, stored: Sequence[StoredSession]
    ) -> None:
        """Only a session that asks for cancel-on-disconnect takes the trading connection."""
        state = stored[0]
        reset = self._reset_on_logon or logon.get("ResetSeqNumFlag") == "Y"
        session = FixSession(
            self._comp_id, logon["SenderCompID"], state.next_in, state.next_out, state.resets
        )
        is_in_step = reset or (logon.number or 0) >= state.next_in
        guards = logon.get("CancelOrdersOnDisconnect") == "Y" and is_in_step
        mode: Mode = "trade" if guards else "watch"
        login = Login(
            VERSION, mode, visit.account, visit.token, guards, state.next_report, needs_leader=True
        )
        client = await LocalClient.open(self._host, login, peer.address, budget=self._budget)
        with closing(client):
            link = Link(peer, client, session, state, self._turns, self.limits, self._zone)
            self._links[peer] = link
            peer.account, peer.session_bytes = client.account, link.held_bytes
            await link.run(logon, reset, stored)

    def _refuse(self, peer: Peer, logon: Message | None, error: EdgeError) -> None:
        """A Logout that is not journalled would put a session's numbers out of step. So only an
        initiator that is starting at 1 is told why."""
        now_s = time.monotonic()
        is_logged = error.code == "unauthorized"  # By the gateway, as for any port.
        if not is_logged and now_s >= self._logged_s + _LOG_INTERVAL_S:
            self._logged_s = now_s
            log.warning("closed the FIX connection from %s: %r", peer, error.text)
        is_final = peer not in self._links and error.code not in RETRYABLE
        if is_final and logon and logon.number == 1 and "SenderCompID" in logon:
            session = FixSession(self._comp_id, logon["SenderCompID"])
            session.set_clocks(self._clock(), now_s)
            session.log_out(error.text)
            peer.write(session.output.frames[0])

"""Who holds a port's connections, and who makes way when it is full."""

from collections.abc import Callable
from typing import Generic, TypeVar

from gateway.limits import Limits

Member = TypeVar("Member")


class _Pool(Generic[Member]):
    """The connections under one limit, oldest first within each group."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.count = 0
        self._groups: dict[str | None, dict[Member, None]] = {}  # None has not logged in.

    def add(self, member: Member, account: str | None) -> None:
        self.count += 1
        self._groups.setdefault(account, {})[member] = None

    def remove(self, member: Member, account: str | None) -> None:
        self.count -= 1
        del self._groups[account][member]
        if not self._groups[account]:
            del self._groups[account]

    def first_to_go(self, is_spare: Callable[[Member], bool]) -> Member:
        """Accounts come first. A newcomer may be one, so it is given the time to log in."""
        silent = self._groups[None]
        if len(silent) <= max(1, self.limit // 4):
            if "" in self._groups:
                return next(iter(self._groups[""]))
            for group in self._groups.values():
                if group is not silent and len(group) > max(1, self.limit // 2):
                    return next(filter(is_spare, group))
        return next(iter(silent))


class Occupancy(Generic[Member]):
    """`is_spare` says which connections an account may lose if it holds over half of all."""

    def __init__(self, limits: Limits, is_spare: Callable[[Member], bool]) -> None:
        self.accounts: dict[Member, str | None] = {}  # None until it has logged in.
        self._limits = limits
        self._is_spare = is_spare
        self._all: _Pool[Member] = _Pool(limits.max_connections)
        self._by_host: dict[str, _Pool[Member]] = {}

    def add(self, member: Member, host: str) -> tuple[Member, str] | None:
        """If that is one too many: the connection that must go, and why."""
        pool = self._by_host.get(host)
        if pool is None:
            pool = self._by_host[host] = _Pool(self._limits.max_connections_per_host)
        self.accounts[member] = None
        pool.add(member, None)
        self._all.add(member, None)
        if pool.count > pool.limit:
            return pool.first_to_go(self._is_spare), f"one host may have {pool.limit} connections"
        if self._all.count > self._all.limit:
            text = f"the gateway is full, at {self._all.limit} connections"
            return self._all.first_to_go(self._is_spare), text
        return None

    def host_has_room(self, host: str) -> bool:
        """Whether it is within its own limit."""
        return self._by_host[host].count <= self._limits.max_connections_per_host

    def recognise(self, member: Member, host: str, account: str) -> None:
        """It has logged in. An anonymous visitor's account is empty."""
        if member in self.accounts:
            for pool in (self._all, self._by_host[host]):
                pool.remove(member, self.accounts[member])
                pool.add(member, account)
            self.accounts[member] = account

    def remove(self, member: Member, host: str) -> None:
        if member in self.accounts:
            account, pool = self.accounts.pop(member), self._by_host[host]
            self._all.remove(member, account)
            pool.remove(member, account)
            if pool.count == 0:
                del self._by_host[host]

"""The jobs that a configuration asks for, and running them in workers or in the core's process."""

import asyncio
import logging
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

from gateway.edges.ports.tcp import Port
from gateway.edges.ports.tls import Certificate
from gateway.server import house, past
from gateway.server.config import Config
from gateway.server.edges.supervisor import Worker, supervising
from gateway.server.gateway import Gateway
from gateway.workers.jobs import Assignment, FixJob, HouseJob, HttpJob, Job

log = logging.getLogger(__name__)


def http_job(config: Config) -> HttpJob:
    return HttpJob([config.server.host, config.server.advertise], config.binance.deposits)


def fix_job(config: Config) -> FixJob:
    return FixJob(config.fix.comp_id, config.fix.reset_on_logon, config.venue.time_zone)


def house_job(config: Config) -> HouseJob:
    traders = config.house.traders
    return HouseJob(
        seed=str(config.house.seed),
        prices=config.house.prices,
        volatility=config.house.volatility_percent / 100,
        traders={name: (each.kind, each.error_percent / 100) for name, each in traders.items()},
        valuer=house.VALUER,
        tokens={name: house.token(config, name) for name in house.accounts(config)},
        past_us=past.length_us(config),
    )


@asynccontextmanager
async def running(
    gateway: Gateway,
    jobs: Sequence[tuple[Job, Port]],
    certificate: Certificate | None,
    http_workers: int,
    stopping: asyncio.Event,
) -> AsyncIterator[None]:
    """With no workers, or where they cannot be started, every job runs in this process."""
    async with AsyncExitStack() as stack:
        is_apart = http_workers > 0 and can_have_workers()
        try:
            if is_apart:
                workers = _workers(gateway, jobs, certificate, http_workers)
                await stack.enter_async_context(supervising(workers, stopping))
        except OSError as error:
            is_apart = False
            log.warning("the edges run in this process, since no other can start: %s", error)
        for job, port in () if is_apart else jobs:
            await stack.enter_async_context(job.running(gateway, port))
        yield


def can_have_workers() -> bool:
    """A process on Windows cannot inherit sockets, and a frozen program has no Python to start."""
    return sys.platform != "win32" and bool(sys.executable) and not hasattr(sys, "frozen")


def _workers(
    gateway: Gateway,
    jobs: Sequence[tuple[Job, Port]],
    certificate: Certificate | None,
    http_workers: int,
) -> list[Worker]:
    workers = []
    for job, port in jobs:
        names = [job.name]
        if isinstance(job, HttpJob) and http_workers > 1:
            job = HttpJob(job.own_names, job.deposits, is_shared=True)
            names = [f"HTTP worker {number}" for number in range(1, http_workers + 1)]
        listeners = [each.fileno() for each in port.listeners]
        told = Assignment(job, gateway.settings, listeners, certificate if listeners else None)
        workers += [Worker(gateway, name, told) for name in names]
    return workers

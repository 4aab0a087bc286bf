"""Whether NATS would let this gateway lead: found out at its start, rather than under load."""

import logging
import math

from gateway.journal.errors import JournalError
from gateway.journal.jetstream.transport import settings
from gateway.journal.jetstream.transport.client import API, NatsClient
from gateway.journal.jetstream.trimming import room

log = logging.getLogger(__name__)


async def check_may_lead(client: NatsClient) -> None:
    """A gateway that only follows, and the `journal` commands, need none of this."""
    found = await room.measure(client)
    if problem := client.unfit(found.journal, found.store):
        raise JournalError(problem)
    journal, store, objects = client.name, client.store_name, client.store_prefix
    needed = {  # Each permission, and a subject that it covers.
        client.subject: client.subject,
        f"{objects}C.>": f"{objects}C.probe",
        f"{objects}M.>": f"{objects}M.probe",
        **{f"$JS.FC.{name}.>": f"$JS.FC.{name}.probe.probe" for name in (journal, store)},
    }
    for call in ("STREAM.MSG.GET", "CONSUMER.CREATE"):
        needed |= {f"{API}{call}.{name}": f"{API}{call}.{name}" for name in (journal, store)}
    if denied := [name for name, subject in needed.items() if not await client.may_use(subject)]:
        raise JournalError(str(client.complaints.denial(f"publishing to {', '.join(denied)}")))
    await _check_purging(client, found)


async def _check_purging(client: NatsClient, found: room.Room) -> None:
    """A venue can do without purging for as long as nothing limits its size."""
    remedies = ["turn deny_purge off"] if found.journal.config.deny_purge else []
    for name in (client.name, client.store_name):
        if not await client.may_purge(name):
            remedies.append(f"give the permission to publish to {API}STREAM.PURGE.{name}")
    if not remedies:
        return
    remedy = " and ".join(remedies)
    limits = {*settings.limits(found.journal.config), *settings.limits(found.store.config)}
    if found.free_quota_bytes < math.inf:
        limits.add("the account's max_file")
    if limits:
        text = f"{client.location} would fill up, as it cannot be trimmed: {remedy}"
        raise JournalError(f"{text}, or lift {' and '.join(sorted(limits))}")
    log.warning("%s will outgrow journal.retain_mb: to trim it, %s", client.location, remedy)

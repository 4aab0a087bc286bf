"""A venue's stream and snapshots, out of one NATS server and into another."""

import json
from contextlib import asynccontextmanager

import nats
from nats.js import api

VENUE = "tickgate"
_BUCKET = f"{VENUE}-snapshots"


@asynccontextmanager
async def _connected(servers):
    client = await nats.connect(f"nats://{servers.hosts}", reconnect_time_wait=0.1, error_cb=_wait)
    try:
        yield client
    finally:
        await client.close()


async def _wait(error):
    """The server may still be starting."""


async def dump(servers):
    async with _connected(servers) as client:
        info = json.loads((await client.request(f"$JS.API.STREAM.INFO.{VENUE}", timeout=10)).data)
        jetstream, messages, snapshots = client.jetstream(), [], []
        for sequence in range(1, info["state"]["last_seq"] + 1):
            message = await jetstream.get_msg(VENUE, sequence)
            messages.append([message.subject, message.headers, (message.data or b"").hex()])
        store = await jetstream.object_store(_BUCKET)
        for each in await store.list():
            snapshots.append([each.name, each.description, (await store.get(each.name)).data.hex()])
    return {"config": info["config"], "messages": messages, "snapshots": snapshots}


async def restore(servers, stored):
    async with _connected(servers) as client:
        config = json.dumps(stored["config"]).encode()
        await client.request(f"$JS.API.STREAM.CREATE.{VENUE}", config, timeout=10)
        jetstream = client.jetstream()
        for subject, headers, body in stored["messages"]:
            await jetstream.publish(subject, bytes.fromhex(body), headers=headers)
        store = await jetstream.create_object_store(_BUCKET)
        for name, description, data in stored["snapshots"]:
            await store.put(name, bytes.fromhex(data), api.ObjectMeta(name, description))

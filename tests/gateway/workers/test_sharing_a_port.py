"""Two workers on the HTTP port count as one, here under TLS."""

import asyncio
import os
import signal
import ssl

import trustme

from tests.support.binance import now_ms, token

CONFIG = f"""
server = {{ tls_certificate = "venue.pem", edge_workers = 0 }}
limits.max_connections_per_host = 4
limits.failed_login_delay_s = 0.01
limits.edge_timeout_s = 60
accounts.ann.token = "{token("ann")}"
"""
AS_ANN = f"Authorization: Bearer {token('ann')}"


async def test_limits_hold_across_workers_and_none_outlives_a_killed_core(serve, tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    certificate = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    certificate.write_to_path(tmp_path / "venue.pem")
    served = serve(CONFIG, "--http-port=0", "--edge-workers=2")
    first, second = served.children("http")

    async def dial_without(worker):
        """Its requests do not log in, so only the port counts it."""
        os.kill(worker, signal.SIGSTOP)
        connection = await served.dial(ssl=trust)
        for _ in range(2):  # By the second answer, the core knows that it is a visitor's.
            assert (await connection.get("/healthz"))[0] == 200
        os.kill(worker, signal.SIGCONT)
        return connection

    ann, *visitors = [await dial_without(each) for each in (first, first, second, second)]
    assert (await ann.get("/account", AS_ANN))[0] == 200
    assert "tickgate_http_connections 4.0" in (await ann.get("/metrics"))[1]
    visitors.append(await dial_without(second))
    assert await visitors[0].reader.read() == b""
    assert "tickgate_http_connections 4.0" in (await ann.get("/metrics"))[1]

    # The core logs only the first wrong credential of an address, whichever worker meets it.
    forged = f"/binance/api/v3/account?timestamp={now_ms()}&recvWindow=60000&signature=0"
    assert (await ann.get(forged, f"X-MBX-APIKEY: {token('ann')}"))[1]["code"] == -1022
    assert (await visitors[1].get("/account", "Authorization: Bearer guess"))[0] == 401
    assert served.log() == (
        "tickgate: a wrong signature from 127.0.0.1, for account ann (1 so far from there)\n"
    )

    # A dead worker's seats are free, and a connection that only its replacement can take waits.
    os.kill(second, signal.SIGSTOP)
    os.kill(first, signal.SIGKILL)
    await served.until_ended(first)
    visitors.append(await served.dial(ssl=trust))
    page = (await visitors[-1].get("/metrics"))[1]
    assert "tickgate_http_connections 2.0" in page and "tickgate_healthy 1.0" in page

    workers = served.children("http")
    await asyncio.to_thread(served.core.stop, signal.SIGKILL)
    await served.until_ended(*workers)
    for each in (ann, *visitors):
        each.writer.transport.abort()

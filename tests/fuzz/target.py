"""The gateway under test: a `tickgate serve` process on loopback, with its log and its data."""

import re
from contextlib import suppress
from subprocess import TimeoutExpired

from gateway.journal.file import directory
from gateway.journal.file.disk import Disk
from gateway.venue import snapshots
from gateway.venue.audit import Audit
from tests.fuzz.values import holds_long_value
from tests.support.binance import token

_CONFIG = """
[venue]
time_zone = "Pacific/Auckland"
[limits]
max_accounts = 100
resend_reports = 500
heartbeat_s = 200
idle_timeout_s = 600
failed_login_delay_s = 0.001
[instruments]
DEMO = {}
BTC-USD = { lot = "0.0001", base = "BTC", taker_fee_bps = 10 }
ETH-BTC = { lot = "0.001", base = "ETH", quote = "BTC" }
SHARE = { allocation = "pro_rata", maker_fee_bps = -1, taker_fee_bps = 2 }
CALL = {}
HALT = {}
SHUT = {}
STAGE = {}
CALM = {}
[accounts]
"""
_ACCOUNTS = {
    "trader": "",
    "funded": ", funded = true",
    "operator": ', role = "operator"',
    "viewer": ', role = "read-only"',
    "keeper": ', role = "operator"',
    "maker": "",
    "other": "",
    "bystander": "",
    "spare": "",
}


class Target:
    def __init__(self, gateways):
        config, self._log = gateways.folder / "tickgate.toml", gateways.folder / "gateway.log"
        accounts = [f'{n} = {{ token = "{token(n)}"{more} }}' for n, more in _ACCOUNTS.items()]
        config.write_text(_CONFIG + "\n".join(accounts))
        self._data, self._read_bytes = gateways.folder / "data", 0
        flags = f"--config={config}", f"--data={self._data}", "--no-sync"
        ports = "--port=0", "--http-port=0", "--fix-port=0"
        with self._log.open("wb") as log:
            self._process = gateways.start("serve", *flags, *ports, stderr=log)
        banner = "".join(self._process.stdout.readline() for _ in ports)
        assert banner, self.new_log()
        self.address, self.http_url, self.fix_address = re.findall(r" on (\S+:[0-9]+)", banner)

    def is_alive(self):
        return self._process.poll() is None

    def new_log(self):
        if self._log.stat().st_size == self._read_bytes:
            return ""
        with self._log.open("rb") as log:
            log.seek(self._read_bytes)
            text = log.read()
        self._read_bytes += len(text)
        return text.decode(errors="replace")

    def last_words(self):
        """What it has logged, once it has had a moment to end if it is failing."""
        with suppress(TimeoutExpired):
            self._process.wait(0.5)
        return self.new_log()[-3000:]

    def check_log(self):
        text = self.new_log()
        assert "Traceback" not in text, f"the gateway logged:\n{text[-3000:]}"
        assert not holds_long_value(text.encode()), "the log repeats a long value"

    def stop_and_audit(self):
        """Every snapshot must load and match the replay, and the last is of the final state."""
        assert self._process.stop() == 0, self.new_log()
        self.check_log()
        disk = Disk(self._data)
        verified = Audit(disk).verify()
        name = directory.snapshot_name(verified.last_record)
        stored = snapshots.load((self._data / name).read_bytes(), name)
        assert snapshots.state_hash(stored) == verified.state_hash
        for file in self._data.iterdir():
            if file.suffix != ".journal":  # That also records the commands that were rejected.
                assert not holds_long_value(file.read_bytes()), f"{file.name} holds a long value"
        return verified

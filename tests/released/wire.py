"""Conversations in raw frames, spoken as a client in another language would: with no `protocol`."""

import socket
import time

from msgspec import msgpack

from tests.released.recordings import assert_kept

LOGIN, PING, WELCOME, HEARTBEAT, ACK, LEVELS_UPDATE = 32, 35, 80, 82, 87, 114
FEED_TAGS = range(112, 128)
_LAST_REQUEST = 2**53 - 1
# From 2025 to 2150. The stored venues traded before it, and their far expiries lie beyond it.
_PRESENT_US = range(1_735_689_600 * 10**6, 5_680_281_600 * 10**6)


def frame(messages):
    body = msgpack.encode(messages)
    return len(body).to_bytes(4, "big") + body


class Conversation:
    """Named connections to one gateway. `exchanges` is all that was said, in hex."""

    def __init__(self, address):
        host, _, port = address.rpartition(":")
        self._address = (host, int(port))
        self._files = {}
        self.exchanges = []

    def __enter__(self):
        """On NATS, a gateway listens before it leads."""
        login = frame([[LOGIN, 1, "visit", "", "", False, 0, "", 0, "", 0, True]])
        while messages(self._owed("probe", login))[0][0] != WELCOME:
            time.sleep(0.05)
        self._files.pop("probe").close()
        return self

    def __exit__(self, *_):
        for file in self._files.values():
            file.close()

    def say(self, name, data):
        """Send bytes, and give the frames that each connection is owed after them."""
        heard = {name: self._owed(name, data)}
        heard |= {other: self._owed(other) for other in list(self._files) if other != name}
        heard = {each: frames for each, frames in heard.items() if frames}
        self.exchanges.append({"by": name, "sent": data.hex(), "heard": heard})
        return heard

    def repeat(self, exchanges):
        for index, exchange in enumerate(exchanges):
            name, sent = exchange["by"], bytes.fromhex(exchange["sent"])
            old, new = exchange["heard"], self.say(name, sent)
            for listener in old | new:
                assert_kept(
                    comparable(old.get(listener, [])),
                    comparable(new.get(listener, [])),
                    f"exchange {index}: what {listener} heard after {name} sent {_shown(sent)}",
                )

    def _owed(self, name, data=b""):
        if name not in self._files:
            with socket.create_connection(self._address, timeout=30) as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._files[name] = connection.makefile("rwb")
        file, frames = self._files[name], []
        file.write(data + frame([[PING, _LAST_REQUEST]]))
        file.flush()
        while header := _read(file, 4):
            body = _read(file, int.from_bytes(header, "big"))
            said = msgpack.decode(body)
            if not all(map(_is_chatter, said)):
                frames.append((header + body).hex())
            if any(each[:2] == [ACK, _LAST_REQUEST] for each in said):
                return frames
        self._files.pop(name).close()
        return frames


def messages(frames):
    """Where frames begin and end means nothing."""
    said = (each for data in frames for each in msgpack.decode(bytes.fromhex(data)[4:]))
    return [each for each in said if not _is_chatter(each)]


def comparable(frames):
    """Without what the protocol leaves open: the time, a new history's name, the order among
    channels, and the order of the levels in an update."""
    said = timeless(messages(frames))
    for message in said:
        if message[0] == WELCOME:
            message[4] = "a history"
        elif message[0] == LEVELS_UPDATE and not message[5]:
            message[7:9] = map(sorted, message[7:9])
    return sorted(said, key=lambda each: each[1:3] if each[0] in FEED_TAGS else [])


def timeless(value):
    if isinstance(value, dict):
        return {key: timeless(each) for key, each in value.items()}
    if isinstance(value, list):
        return [timeless(each) for each in value]
    return "now" if type(value) is int and value in _PRESENT_US else value


def _is_chatter(message):
    return message[0] == HEARTBEAT or message[:2] == [ACK, _LAST_REQUEST]


def _read(file, count):
    try:
        return file.read(count)
    except ConnectionResetError:
        return b""


def _shown(data):
    try:
        return msgpack.decode(data[4:])
    except ValueError:
        return data

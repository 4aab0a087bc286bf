"""Conversations in raw frames, spoken as a client in another language would: with no `protocol`."""

import socket
import time

from msgspec import msgpack

from tests.released.recordings import assert_kept

LOGIN, PING, WELCOME, HEARTBEAT, ACK, LEVELS_UPDATE = 32, 35, 80, 82, 87, 114
DEPTH, CONNECTION_LIST = 90, 97
FEED_TAGS = range(112, 128)
_SLOW_REQUESTS = range(49, 55)  # A snapshot and history, whose replies a later `Ack` may overtake.
_REPLIES, _HISTORY_REPLIES = range(86, 112), range(98, 103)
_LAST_REQUEST = 2**53 - 1
# From 2025 to 2150. The stored venues traded before it, and their far expiries lie beyond it.
_PRESENT_S = range(1_735_689_600, 5_680_281_600)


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
            shown = msgpack.decode(sent[4:])
            for listener in old | new:
                assert_kept(
                    comparable(old.get(listener, [])),
                    comparable(new.get(listener, [])),
                    f"exchange {index}: what {listener} heard after {name} sent {shown}",
                )

    def _owed(self, name, data=b""):
        if name not in self._files:
            with socket.create_connection(self._address, timeout=30) as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._files[name] = connection.makefile("rwb")
        file, frames = self._files[name], []
        sent = msgpack.decode(data[4:]) if data else []
        unanswered = {_LAST_REQUEST, *(each[1] for each in sent if each[0] in _SLOW_REQUESTS)}
        file.write(data + frame([[PING, _LAST_REQUEST]]))
        file.flush()
        while header := _read(file, 4):
            body = _read(file, int.from_bytes(header, "big"))
            said = msgpack.decode(body)
            if not all(map(_is_chatter, said)):
                frames.append((header + body).hex())
            unanswered -= {each[1] for each in said if each[0] in _REPLIES}
            if not unanswered:
                return frames
        self._files.pop(name).close()
        return frames


def messages(frames):
    """Where frames begin and end means nothing."""
    said = (each for data in frames for each in msgpack.decode(bytes.fromhex(data)[4:]))
    return [each for each in said if not _is_chatter(each)]


def comparable(frames):
    """Without what the protocol leaves open: the time, a new history's name, a book's version, the
    clients' ports, and the order among channels, history's replies and an update's levels."""
    said = timeless(messages(frames))
    for message in said:
        if message[0] == WELCOME:
            message[4] = "a history"
        elif message[0] == DEPTH:
            del message[6:7]
        elif message[0] == CONNECTION_LIST:
            message[3] = sorted(each[1:4] for each in message[3])
        elif message[0] == LEVELS_UPDATE:
            del message[10:11]
            if not message[5]:
                message[7:9] = map(sorted, message[7:9])
    return sorted(said, key=_lane)


def timeless(value, per_second=10**6):
    if isinstance(value, dict):
        return {key: timeless(each, per_second) for key, each in value.items()}
    if isinstance(value, list):
        return [timeless(each, per_second) for each in value]
    return "now" if type(value) is int and value // per_second in _PRESENT_S else value


def _lane(message):
    """Messages keep their order only within a lane."""
    if message[0] in FEED_TAGS:
        return [2, *message[1:3]]
    return [1, message[1]] if message[0] in _HISTORY_REPLIES else [0]


def _is_chatter(message):
    return message[0] == HEARTBEAT or message[:2] == [ACK, _LAST_REQUEST]


def _read(file, count):
    try:
        return file.read(count)
    except ConnectionResetError:
        return b""

"""FIX messages written and read independently of the gateway's own code. `|` stands for SOH."""

import re
import time


def stamp(offset_s=0):
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(time.time() + offset_s))


def framed(body, begin="FIX.4.4"):
    body = body.replace("|", "\x01").encode("latin-1")
    data = f"8={begin}\x019={len(body)}\x01".encode() + body
    return data + b"10=%03d\x01" % (sum(data) % 256)


def written(kind, number, body="", sender="ann", target="TICKGATE", sent=None):
    header = f"35={kind}|34={number}|49={sender}|56={target}|52={sent or stamp()}|"
    return framed(header + body + "|" * bool(body))


class Received(dict):
    """The first value of each tag. `pairs` has them all."""

    def __init__(self, data):
        head, body, trailer = re.fullmatch(
            rb"(8=FIX\.4\.4\x019=\d+\x01)(35=.*\x01)(10=\d{3}\x01)", data, re.S
        ).groups()
        assert int(head[12:-1]) == len(body)
        assert int(trailer[3:-1]) == sum(head + body) % 256
        fields = [each.split("=", 1) for each in body.decode("latin-1").split("\x01")[:-1]]
        self.pairs = [(int(tag), value) for tag, value in fields]
        assert all(value for _, value in self.pairs)
        super().__init__(reversed(self.pairs))

    def has(self, expected):
        """Check some fields, given as `35=8|39=0`."""
        wanted = dict(each.split("=", 1) for each in expected.split("|"))
        assert {tag: self.get(int(tag), "") for tag in wanted} == wanted, self.pairs
        return self

    def entries(self, count):
        """The entries of the group that ends the message, each as `269=0|270=1.00`."""
        rest = self.pairs[[tag for tag, _ in self.pairs].index(count) + 1 :]
        entries = []
        for tag, value in rest:
            if tag == rest[0][0]:
                entries.append([])
            if tag not in (272, 273):  # The date and time of a trade.
                entries[-1].append(f"{tag}={value}")
        assert len(entries) == int(self[count])
        return ["|".join(each) for each in entries]

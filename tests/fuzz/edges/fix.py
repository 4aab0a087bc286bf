"""FIX: a kind for each message type that has a layout, with every tag of that layout."""

from contextlib import asynccontextmanager
from functools import partial

from gateway.edges.fix.session.dictionary import FREE_TEXT, NAMES
from gateway.edges.fix.session.framing import MAX_BODY_BYTES
from gateway.edges.fix.session.layouts import BODIES, HEADER, TRAILER
from gateway.edges.fix.session.parser import MAX_VALUE_BYTES
from tests.fuzz.edges.fix_messages import usual_fields
from tests.fuzz.kinds import ROLES, Answer, Kind, check_bytes
from tests.fuzz.values import AMOUNTS, ANY_TEXT, LONG, MISSING, Field, bytes_of
from tests.support.binance import token
from tests.support.fix import framed, stamp
from tests.support.initiator import Initiator

_DAYS = ("00010101", "19691231", "22550606", "99991231")
_TIMES = [*_DAYS, *(f"{day}-23:59:60.999999999999" for day in _DAYS)]
_NEAR_MISSES = ["00000000", "20260230", "20260101-24:00:00", "9" * 18, "9" * 19, *"0123456789AYN"]
_LONGEST = ["x" * MAX_VALUE_BYTES, "9" * MAX_VALUE_BYTES, "1.".ljust(MAX_VALUE_BYTES, "0")]
TOO_LONG = "1.".ljust(MAX_VALUE_BYTES + 1, "0")
_OTHERS = [*ANY_TEXT, *_TIMES, *_NEAR_MISSES, *_LONGEST, TOO_LONG]
_FORMATTED = [each for each in (*AMOUNTS, *_TIMES, "9" * 18) if len(each) <= MAX_VALUE_BYTES]
_MAY_BE_SILENT = ("0", "2", "3", "4", "j")
_SYNC = "sync"
_GROUP_NAMES = {}


def kinds():
    return [MessageType(kind, layout) for kind, layout in BODIES.items()]


def fields_of(layout):
    for tag, field in layout.fields.items():
        yield field
        if tag in layout.groups:
            yield from fields_of(layout.groups[tag])


def _names_in(group):
    if id(group) not in _GROUP_NAMES:  # A layout cannot be hashed.
        _GROUP_NAMES[id(group)] = {each.name for each in fields_of(group)}
    return _GROUP_NAMES[id(group)]


def _field(field, is_swept):
    """A sweep tries the tags that the acceptor reads, which are those with names."""
    if not is_swept or field.tag not in NAMES:
        return Field([], [], _OTHERS)
    if field.tag in FREE_TEXT:
        return Field([LONG], [], _OTHERS)
    within = _LONGEST[:1]
    if field.has_format is not None:
        within = [each for each in _FORMATTED if field.has_format(each) is not None]
    return Field(within, [TOO_LONG], _OTHERS)


class MessageType(Kind):
    roles = tuple(each for each in ROLES if each != "visitor")

    def __init__(self, kind, layout):
        self.name, self._kind, self._layout = f"fix {kind}", kind, layout
        # The header is the same for all, so a Logon and an order stand for them in a sweep.
        around = [*fields_of(HEADER), *fields_of(TRAILER)]
        self.fields = {each.name: _field(each, kind in "AD") for each in around}
        self.fields |= {each.name: _field(each, True) for each in fields_of(layout)}
        self.is_query = kind in ("H", "AF", "V", "x")
        self.names_order = "OrderID" in self.fields
        self.amounts = ["OrderQty", "Price"] if kind == "G" else []

    def usual(self, scene, role, focus):
        return usual_fields(scene, self._kind, role, focus)

    async def send(self, scene, role, values):
        if self._kind == "A":
            await scene.hang_up()  # An account has one session, and one trading connection.
            initiator = await Initiator(role).connect(scene.target.fix_address)
            try:
                self._write(initiator, values)
                initiator.writer.write_eof()
                answers = [each async for each in _messages(initiator)]
            finally:
                initiator.cut()
            assert not answers or answers[0][35] in "A5", answers  # A refusal may be silent.
            return Answer(bool(answers) and answers[0][35] == "A")
        initiator = await scene.connection(("fix", role), partial(_logged_on, scene, role))
        is_too_large = self._write(initiator, values) > MAX_BODY_BYTES
        answer, has_ended = await self._answer(initiator, values, is_too_large)
        if has_ended or (answer.accepted and values.get("SubscriptionRequestType") == "1"):
            await scene.hang_up(("fix", role))
        return answer

    def _write(self, initiator, values):
        header = {"MsgType": self._kind, "MsgSeqNum": initiator.next_out, "SendingTime": stamp()}
        header |= {"SenderCompID": initiator.account, "TargetCompID": "TICKGATE"}
        if self._kind == "4":
            header["NewSeqNo"] = initiator.next_out + 1
        initiator.next_out += 1
        body = "".join(written(each, header | values) for each in (HEADER, self._layout, TRAILER))
        initiator.writer.write(framed(body))
        return len(body)

    async def _answer(self, initiator, values, is_too_large):
        """A garbled message is answered by a ResendRequest, once the next one shows the gap."""
        initiator.send("1", f"112={_SYNC}")
        answers, name = [], None if self.is_query else values.get("ClOrdID")
        async for each in _messages(initiator):
            if each.get(112) == _SYNC:
                break
            if each[35] in ("2", "5") and 43 not in each:
                is_asked = self._kind == "5" and each[35] == "5" and not answers
                is_explained = (
                    each[35] == "2" or 58 in each or "5" in (self._kind, values.get("MsgType"))
                )
                assert is_explained, each.pairs
                return Answer(is_asked and 58 not in each, f"35={each[35]}"), True
            answers += [each] if _is_answer(each, name) else []
        else:
            assert is_too_large, f"the connection was closed with no Logout, after {answers}"
            return Answer(False, "too large"), True
        is_unsubscribe = self._kind == "V" and values["SubscriptionRequestType"] == "2"
        may_be_silent = self._kind in _MAY_BE_SILENT or is_unsubscribe or "MsgType" in values
        assert len(answers) == 1 or (may_be_silent and not answers), f"the answers are {answers}"
        return _judged(answers[0]) if answers else Answer(True), False


def written(layout, values, is_entry=False):
    """A group has one entry, if any of its fields has a value."""
    text = ""
    for index, (tag, field) in enumerate(layout.fields.items()):
        group = layout.groups.get(tag)
        has_entry = group is not None and not _names_in(group).isdisjoint(values)
        value = values.get(field.name, 1 if has_entry or (is_entry and index == 0) else MISSING)
        if value is not MISSING:
            text += f"{tag}={bytes_of(value).decode('latin-1')}|"
        text += written(group, values, is_entry=True) if has_entry else ""
    return text


async def _messages(initiator):
    while (message := await initiator.read()) is not None:
        check_bytes("\x01".join(value for _, value in message.pairs).encode())
        yield message


def _is_answer(message, name):
    """Not if it is sent again, is only a part, or reports what became of some order."""
    kind = message[35]
    if 43 in message or "N" in (message.get(912), message.get(893)) or kind in ("B", "X"):
        return False
    if kind != "8" or message[150] in ("8", "I"):
        return True
    is_own = message.get(11) == bytes_of(name).decode("latin-1")
    return is_own and (message[150] == "0" or 41 in message)


def _judged(answer):
    is_refused = answer[35] in "3j9Y" or answer.get(39) == "8" or answer.get(531) == "0"
    if not is_refused:
        return Answer(True)
    reason = next((answer[tag] for tag in (373, 380, 102, 103, 281, 532) if tag in answer), "")
    return Answer(False, (answer[35], reason, answer[58].partition(":")[0] * (answer[35] in "89r")))


@asynccontextmanager
async def _logged_on(scene, role):
    initiator = Initiator(role, token(role))
    try:
        answer = await initiator.log_on(scene.target.fix_address, "141=Y", heartbeat_s=0)
        assert answer is not None and answer[35] == "A", f"{role} cannot log on: {answer}"
        yield initiator
    finally:
        initiator.cut()

"""Checks of a Logon and of any message's header, and the route of an answer."""

from typing import Final

from gateway.edges.fix.session.framing import BEGIN_STRING, fields
from gateway.edges.fix.session.parser import Message
from gateway.edges.fix.session.times import parse_timestamp, timestamp

MAX_SKEW_S: Final = 120  # Between a message's SendingTime and our clock.
MAX_HEARTBEAT_S: Final = 3600

_ROUTES: Final = {
    f"{sender}{what}ID": f"{target}{what}ID"
    for sender, target in (("OnBehalfOf", "DeliverTo"), ("DeliverTo", "OnBehalfOf"))
    for what in ("Comp", "Sub", "Location")
}


def logon_problem(logon: Message, comp_id: str, now_us: int) -> str:
    """Why a connection's first message cannot start a session, if it cannot."""
    if logon.kind != "A":
        return "the first message must be a Logon"
    if logon.begin_string != BEGIN_STRING:
        return f"BeginString must be {BEGIN_STRING}"
    if logon.fault is not None:
        return str(logon.fault)
    if logon["TargetCompID"] != comp_id:
        return f"TargetCompID must be {comp_id}"
    if not is_timely(logon, now_us, now_us):
        return f"SendingTime must be within {MAX_SKEW_S} s of {timestamp(now_us)} UTC"
    if logon["EncryptMethod"] != "0":
        return "EncryptMethod must be 0"
    if not 0 <= int(logon["HeartBtInt"]) <= MAX_HEARTBEAT_S:
        return f"HeartBtInt must be from 0 to {MAX_HEARTBEAT_S}"
    if (logon.number or 0) < 1:
        return "MsgSeqNum must be 1 or more"
    if logon.get("ResetSeqNumFlag") == "Y" and logon.number != 1:
        return "a Logon with ResetSeqNumFlag must have MsgSeqNum 1"
    return ""


def is_timely(message: Message, earliest_us: int, now_us: int) -> bool:
    sent_us = parse_timestamp(message.get("SendingTime", ""))
    if sent_us is None:
        return True  # That is a fault of another kind.
    if message.get("PossDupFlag") == "Y" and (
        (parse_timestamp(message.get("OrigSendingTime", "")) or 0) > sent_us
    ):
        return False
    return earliest_us - MAX_SKEW_S * 10**6 <= sent_us <= now_us + MAX_SKEW_S * 10**6


def route_back(message: Message) -> str:
    """The header fields that take an answer back to whoever the message was sent for."""
    return fields(**{theirs: message.get(ours) for ours, theirs in _ROUTES.items()})

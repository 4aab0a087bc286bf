"""Which fields each message that the acceptor takes may hold, in FIX 4.4.

`!` marks a required field. A repeating group is its count and then, in brackets, the fields of
one entry, of which the first starts the entry.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

from gateway.edges.fix.session.dictionary import Field, field

_HEADER: Final = """MsgType! SenderCompID! TargetCompID! MsgSeqNum! SendingTime! PossDupFlag
    PossResend OrigSendingTime SenderSubID TargetSubID OnBehalfOfCompID OnBehalfOfSubID
    OnBehalfOfLocationID DeliverToCompID DeliverToSubID DeliverToLocationID
    90 91 142 143 212 213 347 369 627(628 629 630)"""
_TRAILER: Final = "93 89"

_TEXT: Final = "Text 354 355"
_PARTIES: Final = "453(448 447 452 802(523 803))"
_SECURITY: Final = """22 48 65 106 107 167 200 201 202 206 207 223 224 225 226 227 228 231 239 240
    255 348 349 350 351 460 461 470 471 472 541 543 667 691 762 873 874 875 876 947
    454(455 456) 864(865 866 867 868)"""
_UNDERLYING: Final = """311 241 242 243 244 245 246 247 256 305 306 307 308 309 310 312 313 315 316
    317 318 362 363 364 365 435 436 462 463 542 592 593 594 595 763 810 877 878 879 882 883 884
    885 886 941 457(458 459) 887(888 889)"""
_LEGS: Final = """555(600 248 249 250 251 252 253 254 257 556 596 597 598 599 601 602 603 607 608
    609 610 611 612 613 614 615 616 617 618 619 620 621 622 623 624 739 740 764 942 955 956
    604(605 606))"""
_DETAILS: Final = f"{_SECURITY} 788 898 913 914 915 916 917 918 919 711({_UNDERLYING})"
_ORDER: Final = f"ClOrdID! Symbol! Side! Account 526 583 660 {_PARTIES} {_DETAILS}"
_QUANTITY: Final = "OrderQty CashOrderQty OrderPercent 468 469"
_TERMS: Final = f"""{_ORDER} TransactTime! OrdType! {_QUANTITY} {_TEXT} Price StopPx TimeInForce
    ExpireTime ExpireDate EffectiveTime ExecInst MinQty MaxFloor MaxShow PegOffsetValue
    PegOffsetType DiscretionInst Currency SelfTradeType 12 13 21 63 64 70 75 77 100 114 120 121
    192 193 203 218 220 221 222 229 235 236 376 377 389 423 427 479 480 481 494 497 513 528 529
    544 581 582 589 590 591 635 640 662 663 696 697 698 699 701 761 775 835 837 838 840 841 842
    843 844 846 847 848 849 854 386(336 625) 78(79 80 467 661 736 539(524 525 538 804(545 805)))"""

_BODIES: Final = {
    "0": "TestReqID",
    "1": "TestReqID!",
    "2": "BeginSeqNo! EndSeqNo!",
    "3": f"RefSeqNum! RefTagID RefMsgType SessionRejectReason {_TEXT}",
    "4": "NewSeqNo! GapFillFlag",
    "5": _TEXT,
    "A": """EncryptMethod! HeartBtInt! ResetSeqNumFlag Username Password CancelOrdersOnDisconnect
        95 96 383 464 789 384(372 385)""",
    "D": f"{_TERMS} 23 81 117 140 232(233 234)",
    "F": f"OrigClOrdID! {_ORDER} TransactTime! OrderID {_QUANTITY} {_TEXT} 66 376 581 586",
    "G": f"OrigClOrdID! {_TERMS} OrderID 66 586",
    "H": f"{_ORDER} OrderID OrdStatusReqID",
    "q": f"""ClOrdID! MassCancelRequestType! TransactTime! Symbol Side {_SECURITY} {_UNDERLYING}
        {_TEXT} 336 526 625""",
    "AF": f"""MassStatusReqID! MassStatusReqType! Symbol Side Account {_PARTIES} {_SECURITY}
        {_UNDERLYING} 336 625 660""",
    "V": f"""MDReqID! SubscriptionRequestType! MarketDepth! MDUpdateType AggregatedBook
        NoMDEntryTypes!(MDEntryType) NoRelatedSym!(Symbol {_SECURITY} 711({_UNDERLYING}) {_LEGS})
        286 546 547 812 815 386(336 625)""",
    "x": f"""SecurityReqID! SecurityListRequestType! SubscriptionRequestType Symbol Currency
        {_DETAILS} {_LEGS} {_TEXT} 336 625 668 869 870(871 872)""",
    "j": f"RefMsgType! BusinessRejectReason! RefSeqNum BusinessRejectRefID {_TEXT}",
}


@dataclass(frozen=True, slots=True)
class Layout:
    fields: dict[str, Field]  # By tag, in the order written.
    required: list[Field]
    groups: dict[str, "Layout"]  # By the tag of the count.


def _read(words: Iterator[str]) -> Layout:
    layout = Layout({}, [], {})
    last = field("")
    for word in words:
        if word == ")":
            break
        if word == "(":
            layout.groups[last.tag] = _read(words)
        elif word == "!":
            layout.required.append(last)
        else:
            last = field(word)
            layout.fields[last.tag] = last
    return layout


def _layout(text: str) -> Layout:
    return _read(iter(re.findall(r"\w+|[!()]", text)))


HEADER: Final = _layout(_HEADER)
TRAILER: Final = _layout(_TRAILER)
BODIES: Final = {kind: _layout(text) for kind, text in _BODIES.items()}

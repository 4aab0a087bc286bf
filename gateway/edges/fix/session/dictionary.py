"""The fields of FIX 4.4 that may reach this acceptor: their tags, formats and values.

A field that the acceptor reads or writes goes by its name, and any other by its tag.
"""

import re
from collections.abc import Callable
from typing import Final, NamedTuple

from gateway.edges.fix.session.times import parse_date, parse_timestamp

FIRST_USER_TAG: Final = 5000
_LAST_STANDARD_TAG: Final = 956

_NAMED: Final = """
    1 Account  6 AvgPx  7 BeginSeqNo  11 ClOrdID  12 Commission  13 CommType  14 CumQty
    15 Currency  16 EndSeqNo  17 ExecID  18 ExecInst  31 LastPx  32 LastQty  33 NoLinesOfText
    34 MsgSeqNum  35 MsgType  36 NewSeqNo  37 OrderID  38 OrderQty  39 OrdStatus  40 OrdType
    41 OrigClOrdID  43 PossDupFlag  44 Price  45 RefSeqNum  49 SenderCompID  50 SenderSubID
    52 SendingTime  54 Side  55 Symbol  56 TargetCompID  57 TargetSubID  58 Text  59 TimeInForce
    60 TransactTime  97 PossResend  98 EncryptMethod  99 StopPx  102 CxlRejReason
    103 OrdRejReason  108 HeartBtInt  110 MinQty  111 MaxFloor  112 TestReqID
    115 OnBehalfOfCompID  116 OnBehalfOfSubID  122 OrigSendingTime  123 GapFillFlag
    126 ExpireTime  128 DeliverToCompID  129 DeliverToSubID  141 ResetSeqNumFlag
    144 OnBehalfOfLocationID  145 DeliverToLocationID  146 NoRelatedSym  148 Headline
    150 ExecType  151 LeavesQty  152 CashOrderQty  168 EffectiveTime  210 MaxShow
    211 PegOffsetValue  262 MDReqID  263 SubscriptionRequestType  264 MarketDepth
    265 MDUpdateType  266 AggregatedBook  267 NoMDEntryTypes  268 NoMDEntries  269 MDEntryType
    270 MDEntryPx  271 MDEntrySize  272 MDEntryDate  273 MDEntryTime  278 MDEntryID
    279 MDUpdateAction  281 MDReqRejReason  320 SecurityReqID  322 SecurityResponseID
    346 NumberOfOrders  371 RefTagID  372 RefMsgType  373 SessionRejectReason
    378 ExecRestatementReason  379 BusinessRejectRefID  380 BusinessRejectReason
    388 DiscretionInst  393 TotNoRelatedSym  432 ExpireDate  434 CxlRejResponseTo
    479 CommCurrency  516 OrderPercent  527 SecondaryExecID  530 MassCancelRequestType
    531 MassCancelResponse  532 MassCancelRejectReason  533 TotalAffectedOrders  553 Username
    554 Password  559 SecurityListRequestType  560 SecurityRequestResult  561 RoundLot
    562 MinTradeVol  584 MassStatusReqID  585 MassStatusReqType  636 WorkingIndicator
    790 OrdStatusReqID  836 PegOffsetType  851 LastLiquidityInd  870 NoInstrAttrib
    871 InstrAttribType  872 InstrAttribValue  893 LastFragment  911 TotNumReports
    912 LastRptRequested  7928 SelfTradeType  8013 CancelOrdersOnDisconnect
"""
NAMES: Final[dict[str, str]] = dict(re.findall(r"(\d+) (\w+)", _NAMED))
TAGS: Final = {name: tag for tag, name in NAMES.items()}

DATA_TAGS: Final = {
    "93": "89",
    **{str(tag): str(tag + 1) for tag in (90, 95, 212, 348, 350, 354, 362, 364, 618, 621)},
}
"""For each length field, the field after it, which may hold any bytes."""

FREE_TEXT: Final = frozenset({"58", *DATA_TAGS.values()})

Check = Callable[[str], object]


def _pattern(pattern: str) -> Check:
    return re.compile(pattern, re.DOTALL).fullmatch


_FORMATS: Final[dict[Check, str]] = {
    _pattern(r"[0-9]{1,18}"): """7 16 34 36 45 369 630 789  90 93 95 212 348 350 354 362 364 383
        618 621  78 146 232 267 384 386 453 454 457 539 555 604 627 711 802 804 864 870 887""",
    _pattern(r"-?[0-9]{1,18}"): """98 108 201 203 226 244 251 264 265 315 371 373 380 423 427 452
        460 462 538 559 581 582 585 607 660 661 663 668 698 775 788 803 805 812 815 835 836 837
        838 840 841 842 843 844 846 847 854 865 871 875 919""",
    _pattern(r"-?([0-9]+(\.[0-9]*)?|\.[0-9]+)"): """12 38 44 80 99 110 111 140 152 192 202 210 211
        218 223 227 228 231 236 245 246 252 253 316 389 435 436 469 516 612 614 615 623 640 662
        697 810 849 867 869 879 882 883 884 885 886 898""",
    _pattern(r"."): """13 21 40 54 59 63 77 81 206 263 269 317 385 388 447 468 480 481 497 525 528
        530 544 589 590 591 613 624""",
    _pattern(r"[YN]"): "43 97 114 121 123 141 266 377 464 547",
    parse_timestamp: "52 60 122 126 168 586 629",
    parse_date: """64 75 193 224 225 229 240 241 242 247 248 249 254 432 541 542 611 696 701 739 866
        873 874 915 916 917 956""",
}
_FORMAT_OF: Final = {tag: check for check, tags in _FORMATS.items() for tag in tags.split()}

_SECURITY_TYPES: Final = """ABS AMENDED AN BA BN BOX BRADY BRIDGE BUYSELL CB CD CL CMBS CMO COFO
    COFP CORP CP CPP CS DEFLTED DINP DN DUAL EUCD EUCORP EUCP EUSOV EUSUPRA FAC FADN FOR FORWARD
    FUT GO IET LOFC LQN MATURED MBS MF MIO MLEG MPO MPP MPT MT MTN NONE ONITE OPT PEF PFAND PN PS
    PZFJ RAN REPLACD REPO RETIRED REV RVLV RVLVTRM SECLOAN SECPLEDGE SPCLA SPCLO SPCLT STN STRUCT
    SUPRA SWING TAN TAXA TBA TBILL TBOND TCAL TD TECP TERM TINT TIPS TNOTE TPRN TRAN UST USTB VRDN
    WAR WITHDRN XCN XLINKD YANK YCD"""
_CHOICES: Final = {
    "13": "123456",
    "21": "123",
    "22": "123456789ABCDEFGHIJ",
    "40": "12346789DEGIJKLMP",
    "54": "123456789ABCDEFG",
    "59": "01234567",
    "63": "0123456789",
    "77": "CFOR",
    "81": "0123456",
    "98": "0123456",
    "201": "01",
    "203": "01",
    "263": "012",
    "265": "01",
    "269": "0123456789ABC",
    "447": "123456789ABCDEFGHI",
    "528": "AGIPRW",
    "530": "1234567",
    "544": "123",
    "559": "01234",
    "581": "1234678",
    "582": "1234",
    "585": "12345678",
    "836": "0123",
    "854": "01",
}
_VALUES: Final[dict[str, Check]] = {
    **{tag: frozenset(choices).__contains__ for tag, choices in _CHOICES.items()},
    "18": _pattern(r"[0-9A-SU-Za-e]( [0-9A-SU-Za-e])*"),
    "167": frozenset(_SECURITY_TYPES.split()).__contains__,
    "7928": frozenset("DONBA").__contains__,
    "8013": frozenset("YN").__contains__,
}

_WITHDRAWN: Final = frozenset(
    {20, 24, 46, 47, 51, 76, 86, 92, 101, 105, 109, 125, 166, *range(173, 188), 204, 205, 219}
    | {261, 314, 319, 370, 439, 440, 449, 450, 465, 653, 685, 809, 831}
)
is_message_type: Final = _pattern(r"[0-9A-HJ-NP-TV-Za-z]|A[A-Z]|B[A-H]|U.*")


class Field(NamedTuple):
    tag: str
    name: str
    has_format: Check | None  # Gives None for a value of another format.
    is_listed: Check | None


def field(word: str) -> Field:
    """The field with this name or tag."""
    tag = TAGS.get(word, word)
    return Field(tag, NAMES.get(tag, tag), _FORMAT_OF.get(tag), _VALUES.get(tag))


def is_standard(tag: int) -> bool:
    return 0 < tag <= _LAST_STANDARD_TAG and tag not in _WITHDRAWN

"""The session layer, on a simulated clock."""

import time

import pytest

from gateway.edges.fix.session.framing import Framer
from gateway.edges.fix.session.gaps import MAX_EARLY_BYTES
from gateway.edges.fix.session.headers import logon_problem
from gateway.edges.fix.session.parser import parse
from gateway.edges.fix.session.session import FixSession
from tests.support.fix import Received, framed, stamp, written

LOGON = "98=0|108=30"
COLLECTED_US = time.time_ns() // 1000  # When the messages among the parameters are stamped.


def message_of(data):
    framer = Framer()
    framer.feed(data)
    return parse(framer.next_frame())


def order(name):
    return f"11={name}|55=DEMO|54=1|60={stamp()}|40=1"


def again(body=""):
    return f"43=Y|122={stamp(-1)}" + f"|{body}" * bool(body)


class Script:
    def __init__(self, number=1, next_in=1, next_out=1, logon=LOGON):
        self.session = FixSession("TICKGATE", "ann", next_in, next_out)
        self.served = []
        self.at(0)
        self.session.log_on(message_of(written("A", number, logon)), reset=False)

    def at(self, seconds):
        self.session.set_clocks(time.time_ns() // 1000 + int(seconds * 10**6), seconds)
        return self

    def send(self, *parts, **header):
        return self.feed(written(*parts, **header))

    def feed(self, data):
        message = message_of(data)
        while message is not None:
            is_routine = self.session.is_routine(message)
            assert self.session.receive(message) == is_routine
            self.served += [message["ClOrdID"]] if is_routine else []
            message = self.session.next_early()
        return self

    def expect(self, *expected):
        for data, fields in zip(self.session.take_output().frames, expected, strict=True):
            Received(data).has(fields)
        return self


@pytest.fixture
def script():
    return Script().expect("35=A|34=1|49=TICKGATE|56=ann|98=0|108=30")


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (written("0", 1), "must be a Logon"),
        (written("A", 1, "98=0"), "tag 108"),
        (written("A", 1, "98=1|108=30"), "EncryptMethod"),
        (written("A", 1, "98=0|108=-1"), "HeartBtInt"),
        (written("A", 2, LOGON + "|141=Y"), "MsgSeqNum 1"),
        (written("A", 1, LOGON, target="OTHER"), "TargetCompID"),
        (written("A", 1, LOGON, sent="20010101-00:00:00"), "SendingTime"),
        (framed(f"35=A|{LOGON}|", "FIX.4.2"), "BeginString"),
    ],
    ids=range(8),
)
def test_a_bad_logon_is_explained(data, problem):
    assert problem in logon_problem(message_of(data), "TICKGATE", COLLECTED_US)


def test_a_logon_carries_on_from_the_stored_numbers():
    Script(5, 5, 9).expect("35=A|34=9")
    Script(7, 5, 9).expect("35=A|34=9", "35=2|34=10|7=5|16=0")
    Script(4, 5, 9).expect("35=5|34=9|58=MsgSeqNum too low, expecting 5 but received 4")
    Script(1, 5, 9, LOGON + "|141=Y").expect("35=A|34=1|141=Y")


def test_messages_beyond_a_gap_wait_for_it_and_run_once(script):
    script.send("D", 4, order("c")).send("D", 5, order("d")).expect("35=2|7=2|16=0")
    script.send("D", 2, again(order("a"))).send("4", 3, again("123=Y|36=4"))
    script.send("D", 4, again(order("c"))).send("D", 5, again(order("d"))).expect()
    assert script.served == ["a", "c", "d"]
    script.send("0", 7).expect("35=2|7=6|16=0")


def test_an_early_message_is_not_stale_for_having_waited(script):
    script.send("D", 3, order("b")).at(200).send("D", 2, order("a"), sent=stamp(200))
    assert script.served == ["a", "b"]


def test_a_resend_that_never_comes_is_asked_for_again(script):
    script.send("0", 3).expect("35=2").at(59).send("0", 4).expect()
    script.at(61).send("0", 5).expect("35=2|7=2")


def test_early_messages_are_bounded_and_the_rest_are_asked_for(script):
    count = 2 * MAX_EARLY_BYTES // 10_000
    for number in range(3, 3 + count):
        script.send("D", number, order(number) + "|58=" + "x" * 10_000)
    script.send("0", 2).expect("35=2|7=2")
    assert 0 < len(script.served) <= count // 2 + 1
    script.send("0", 3 + count).expect(f"35=2|7={3 + len(script.served)}")


def test_a_number_that_is_too_low_ends_the_session_unless_it_is_a_duplicate(script):
    script.send("0", 1, again()).expect()
    script.send("0", 1, "43=Y").expect("35=3|45=1|371=122|373=1")
    script.send("0", 1).expect("35=5")
    assert (script.session.next_in, bool(script.session.ended)) == (2, True)


def test_a_sequence_reset_may_only_go_forward(script):
    script.send("4", 0, "36=20").send("4", 0, "36=20|123=N").expect()
    script.send("4", 0, "36=19").expect("35=3|45=0|373=5")
    script.send("4", 20, "123=Y|36=20").expect("35=3|45=20|373=5")
    script.send("1", 21, "112=here").expect("35=0|112=here")


def test_a_sequence_reset_stays_within_the_numbers_that_can_be_stored(script):
    script.send("4", 0, f"36={2**53 - 1}").expect("35=3|371=36|373=5")
    script.send("4", 2, f"123=Y|36={10**15 + 1}").expect("35=3|45=2|371=36|373=5")
    script.send("4", 3, f"123=Y|36={10**15}").expect()
    script.send("1", 10**15, "112=here").expect("35=0|112=here")


def test_a_logon_in_mid_session_resets_or_is_rejected(script):
    script.send("A", 2, LOGON).expect("35=3|34=2")
    script.send("A", 1, LOGON + "|141=Y").expect("35=A|34=1|141=Y")
    script.send("1", 2, "112=x").expect("35=0|34=2")
    assert script.session.resets == 1


@pytest.mark.parametrize(
    ("body", "header", "reason"),
    [
        ("", {"sender": "bob"}, 9),
        ("", {"target": "OTHER"}, 9),
        ("", {"sent": "20010101-00:00:00"}, 10),
        ("", {"sent": "20990101-00:00:00"}, 10),
        ("43=Y|122=20990101-00:00:00", {}, 10),
    ],
)
def test_a_wrong_party_or_time_is_rejected_and_ends_the_session(script, body, header, reason):
    script.send("0", 2, body, **header).expect(f"35=3|45=2|372=0|373={reason}", "35=5")
    assert script.session.next_in == 3


def test_a_message_with_no_number_ends_the_session(script):
    script.feed(framed(f"35=0|49=ann|56=TICKGATE|52={stamp()}|")).expect("35=5")


def test_a_reject_uses_up_the_number_and_goes_back_by_the_route(script):
    script.send("D", 2, f"115=firm|116=|144=NY|{order('a')}")
    script.expect("35=3|128=firm|129=|145=NY|45=2|371=116|372=D|373=4")
    assert script.send("D", 3, order("b")).served == ["b"]


def test_a_resend_repeats_kept_messages_and_fills_the_gaps(script):
    session = script.session
    for kind, keep in (("8", True), ("X", False), ("X", False), ("8", True), ("0", False)):
        session.send(kind, "58=text\x01", keep)
    kept = session.take_output().kept
    script.at(5).send("2", 9, "7=1|16=0").expect("35=2|34=7|7=2")
    repeated = [Received(each) for each in session.repeat(session.resend, kept)]
    assert [(each[35], each[34], each.get(36), each[43]) for each in repeated] == [
        ("4", "1", "2", "Y"),
        ("8", "2", None, "Y"),
        ("4", "3", "5", "Y"),
        ("8", "5", None, "Y"),
        ("4", "6", "7", "Y"),
    ]
    assert repeated[1][122] == kept[0][2] < repeated[1][52]
    script.send("2", 2, "7=5|16=4").expect("35=3|371=16|373=5")


def test_silence_brings_a_heartbeat_then_a_test_request_then_the_end(script):
    now_s, heard = 0, []
    while not script.session.ended:
        wait_s = script.at(now_s).session.tick()
        heard += [(now_s, Received(each)[35]) for each in script.session.take_output().frames]
        now_s += wait_s
    assert heard == [(30, "0"), (36.5, "1"), (73, "5")]


def test_an_answered_test_request_keeps_the_session(script):
    script.at(37).session.tick()
    script.at(38).session.hear()
    script.at(74).session.tick()
    script.expect("35=1|112=TEST", "35=0")

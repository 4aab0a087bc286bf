"""Each test breaks the product in one way, and some seed must notice."""

from itertools import count, filterfalse

from clients.errors import HistoryLost
from gateway.edges.fix.link import Link
from gateway.edges.fix.outbox import Outbox
from gateway.edges.http.api.caller import Caller
from gateway.history.history import History
from gateway.history.tables import gaps
from gateway.journal.errors import JournalError
from gateway.journal.jetstream.journal import JetStreamJournal
from gateway.journal.jetstream.transport.failures import OutOfSync
from gateway.server.gateway import Gateway
from gateway.venue.records import SetTimeBack
from tests.simulation.story import is_cluster, simulate

ALONE = [*filterfalse(is_cluster, range(100))]
CLUSTER = [*filter(is_cluster, range(500))]


def is_noticed(seeds, features, kind, text, **options):
    """Whether a seed fails with this kind of error, and this text in it."""
    for seed in seeds:
        failures = ()
        try:
            simulate(seed, features, **options)
        except* kind as group:
            failures = group.subgroup(lambda each: isinstance(each, kind) and text in str(each))
        except* (JournalError, AssertionError):
            pass
        if failures:
            return True
    return False


def test_without_the_sync_a_power_cut_loses_what_clients_have_seen():
    assert is_noticed(ALONE, (), HistoryLost, "", sync=False)


def test_a_stop_that_hides_a_failed_append_loses_what_clients_have_seen(monkeypatch):
    append = JetStreamJournal.append

    async def hiding(journal, record):
        try:
            await append(journal, record)
        except OutOfSync:
            if not journal.stopping:
                raise

    monkeypatch.setattr(JetStreamJournal, "append", hiding)
    assert is_noticed(CLUSTER, (), HistoryLost, "")


def test_a_fix_message_that_leaves_before_it_is_stored_has_its_number_used_again(monkeypatch):
    flush = Outbox.flush

    def hasty(outbox, next_report, streaming):
        output = outbox._session.output
        if output.frames:
            outbox._peer.write(b"".join(output.frames))
            output.frames = []
        flush(outbox, next_report, streaming)

    monkeypatch.setattr(Outbox, "flush", hasty)
    assert is_noticed(CLUSTER, ["FIX"], AssertionError, "was used again")


def test_a_fix_session_that_skips_the_reports_made_while_it_was_away_loses_them(monkeypatch):
    log_on = Link._log_on

    async def deaf(link, logon, reset):
        link._orders.quiet = True
        link._peer.news.set()
        while link._orders.next_report and not (link._is_caught_up() or link._is_over()):
            await link._take_turn()
        await log_on(link, logon, reset)

    monkeypatch.setattr(Link, "_log_on", deaf)
    assert is_noticed(ALONE, ["FIX"], AssertionError, "FIX: not each report came once")


def test_an_http_edge_that_changes_the_idempotency_key_runs_a_retry_again(monkeypatch):
    key, attempts = Caller.key, count()
    monkeypatch.setattr(Caller, "key", lambda caller: f"{key(caller)} {next(attempts)}")
    assert is_noticed(ALONE, ["HTTP"], AssertionError, "HTTP: a command ran twice")


def test_a_history_that_answers_before_it_has_caught_up_lacks_rows(monkeypatch):
    join_line = History._join_line

    def impatient(history, waiting):
        join_line(history, waiting)
        waiting.record = 0
        history._committed = history.reached or history._committed

    monkeypatch.setattr(History, "_join_line", impatient)
    assert is_noticed(ALONE, ["history"], AssertionError, "history: ")


def test_a_history_that_hides_its_gaps_lacks_rows(monkeypatch):
    monkeypatch.setattr(gaps, "find", lambda *arguments: [])
    assert is_noticed(ALONE, ["history"], AssertionError, "history: it lacks")


def test_a_start_that_goes_by_the_machines_clock_sets_the_venues_time_back(monkeypatch):
    lead = Gateway.lead

    async def trusting(gateway):
        await lead(gateway)
        router = gateway.sequencer.router
        if router.clock.ahead_us:
            router.batch.run_event(SetTimeBack(router.clock.set_back()))

    monkeypatch.setattr(Gateway, "lead", trusting)
    assert is_noticed(ALONE, ["clocks"], AssertionError, "the venue's time went back unasked")

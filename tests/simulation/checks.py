"""What the users sent and saw, against a replay of all that the disk has kept."""

from collections import defaultdict

from gateway.venue.audit import Audit
from gateway.venue.snapshots import state_hash
from protocol.requests import GetDepth, GetStatistics, GetTrades
from tests.simulation.disk import Disk
from tests.simulation.users import book_of


class Truth:
    def __init__(self, drive):
        self.state_hash = Audit(Disk(drive, None)).verify().state_hash
        self.commands, self.reports = defaultdict(list), defaultdict(list)
        self.books, self.phases, self.trades = set(), set(), {}
        history = Audit(Disk(drive, None))
        engine = self.engine = history.venue.engine
        for command in history.steps():
            taken = engine.take_reports()
            if command is not None:
                self.commands[next(iter(taken))].append(command)
            for account, reports in taken.items():
                self.reports[account] += reports
            for symbol in engine.instruments():
                [statistics], [tape] = map(
                    engine.query, (GetStatistics(0, symbol), GetTrades(0, symbol, 1000))
                )
                self.books.add((symbol, engine.now, *_book_of(engine, symbol)))
                self.phases.add((symbol, engine.now, statistics.statistics.phase))
                self.trades |= {each.trade_id: (symbol, each) for each in tape.trades}

    def check_state(self, venue):
        assert state_hash(venue) == self.state_hash, "the journal replays to another state"

    def check_sender(self, user):
        sent = [ticket.command for ticket in user.tickets]
        assert self.commands[user.account] == sent, f"{user.account}: not each command ran once"
        answers = [ticket.reports[0].sequence for ticket in user.tickets]
        assert answers == sorted(set(answers)), f"{user.account}: answers are out of order"
        for ticket, sequence in zip(user.tickets, answers, strict=True):
            true = self.reports[user.account][sequence - 1 :][: len(ticket.reports)]
            assert ticket.reports == true, f"{user.account}: an answer was lost since"
            assert true[0].command == ticket.command.number, f"{user.account}: another's answer"

    def check_listener(self, user):
        true = self.reports[user.account][user.first_report - 1 :]
        assert user.reports == true, f"{user.account}: not each report came once"

    def check_subscriber(self, subscriber):
        assert set(subscriber.books) <= self.books, "a book was shown and then lost"
        assert set(subscriber.phases) <= self.phases, "a phase was shown and then lost"
        for shown in subscriber.trades:
            assert self.trades.get(shown[1].trade_id) == shown, "a trade was shown and then lost"
        for symbol, replica in subscriber.replicas.items():
            assert book_of(replica) == _book_of(self.engine, symbol), "a book is stale"


def _book_of(engine, symbol):
    [depth] = engine.query(GetDepth(0, symbol))
    return tuple(depth.bids), tuple(depth.asks)

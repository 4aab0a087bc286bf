"""Running one command. The report that answers it is the account's next."""

from mypy_extensions import i64

from gateway import work
from gateway.engine import admin, reports
from gateway.engine.accounts.account import Account
from gateway.engine.commands.instruction import CANCEL, DECODED, SUBMIT, Instruction
from gateway.engine.competition.competition import Competition
from gateway.engine.errors import Refused
from gateway.engine.orders import entry, oco
from gateway.engine.queries import answers
from gateway.engine.state import State
from gateway.engine.wire.packing import pack
from protocol.bounds import find_breach
from protocol.codec import Unreadable
from protocol.commands import Cancel, CancelAll, ChangePhase, Command, Modify, Submit, SubmitOco
from protocol.reports import Answer, PhaseChanged, Rejected


def execute(
    state: State, competition: Competition, account: Account, instruction: Instruction
) -> None:
    """Run a command, or reject it if a check raises `Refused`.

    Every check comes before the first change, so a rejected command changes nothing. The answer,
    such as `Accepted`, is written first, with `follows` at 0. That field is then overwritten with
    the number of further reports that the command made for this account.
    """
    state.commands += 1
    state.work += work.COMMAND
    buffer = account.reports
    answer_at: i64 = len(buffer.out)
    before = buffer.count
    try:
        if account.is_read_only and state.rules.checks_role:
            raise Refused("forbidden", f"account {account.name} is read-only")
        if instruction.kind == DECODED:
            _execute_decoded(state, competition, account, instruction)
        else:
            _trade(state, account, instruction)
    except Refused as refusal:
        state.work += work.REJECTION
        reports.rejected(state, account, instruction.number, refusal.code, refusal.text)
    if buffer.count > before + 1:
        buffer.set_follows(answer_at, buffer.count - before - 1)


def execute_object(
    state: State, competition: Competition, account: Account, command: Command | Unreadable
) -> None:
    """Run a command that came as an object and not in a frame, or reject an unreadable one."""
    if isinstance(command, Unreadable):
        state.commands += 1
        state.work += work.COMMAND
        reports.rejected(state, account, command.number, "bad_message", command.problem)
    else:
        instruction = Instruction()
        instruction.hold(command)
        execute(state, competition, account, instruction)


def check_bounds(state: State, command: Command) -> None:
    """Refuse a decoded command that has a field beyond its bound.

    A command that the quick `Reader` read needs no such check, since that takes no long text.
    """
    breach = find_breach(command) if state.rules.checks_bounds else None
    if breach is not None:
        raise Refused(breach.code, breach.text)


def _trade(state: State, account: Account, instruction: Instruction) -> None:
    if instruction.kind == SUBMIT:
        entry.submit(state, account, instruction)
    elif instruction.kind == CANCEL:
        entry.cancel(state, account, instruction)
    else:
        entry.modify(state, account, instruction)


def _execute_decoded(
    state: State, competition: Competition, account: Account, instruction: Instruction
) -> None:
    command = instruction.command
    assert command is not None
    state.work += work.DECODED_COMMAND
    check_bounds(state, command)
    if isinstance(command, Submit | Cancel | Modify):
        instruction.load(state, command)
        _trade(state, account, instruction)
    elif isinstance(command, CancelAll):
        entry.cancel_all(state, account, command, instruction.number)
    elif isinstance(command, SubmitOco):
        state.work += work.OCO
        oco.submit(state, account, command, instruction.number)
    else:
        _administer(state, competition, account, command, instruction.number)


def _administer(
    state: State, competition: Competition, account: Account, command: Command, number: i64
) -> None:
    """Run an operator's command.

    Its answer must come before the reports that it causes, but is known only afterwards. So `Done`
    is written first, and is replaced if the answer turns out to be another.
    """
    answers.need_operator(account)
    state.work += work.OPERATOR_COMMAND
    buffer = account.reports
    start = len(buffer.out)
    reports.done(state, account, number)
    end, sequence = len(buffer.out), buffer.sequence
    answer: Answer
    try:
        if not isinstance(command, ChangePhase):
            admin.administer(state, competition, command)
            return
        price, volume, _ = admin.change_phase(state, command)
        phase = state.market(command.symbol).public_phase()
        answer = PhaseChanged(
            sequence, state.now, number, 0, command.symbol, phase, int(price) or None, volume
        )
    except Refused as refusal:
        state.rejections += 1
        answer = Rejected(sequence, state.now, number, 0, refusal.code, refusal.text)
    buffer.splice(start, end, pack(answer))

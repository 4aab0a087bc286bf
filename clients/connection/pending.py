"""A command on its way, and the result that awaiting it gives."""

from collections.abc import Awaitable, Callable, Generator
from decimal import Decimal
from typing import Any, Generic, TypeVar

from msgspec.structs import replace

from clients import errors, values
from clients.connection import convert
from clients.connection.outbox import SentCommand
from clients.connection.scale import Scales
from clients.connection.session import ClientSession
from protocol.commands import Command, Modify, Submit, SubmitOco
from protocol.reports import Accepted, Fill, Rejected
from protocol.requests import GetOrder
from protocol.tracker import Progress, is_cut_short, own_reports

Result = TypeVar("Result")

Read = Callable[[ClientSession, Scales, Command, list[Any]], Awaitable[Result]]
"""Makes the result of a command that was carried out from its reports."""


class Pending(SentCommand, Generic[Result], kw_only=True):
    """A command on its way. Await it for its result, or don't: it is sent either way."""

    _session: ClientSession
    _scales: Scales
    _read: Read[Result]

    def __await__(self) -> Generator[Any, None, Result]:
        return self._result().__await__()

    async def _result(self) -> Result:
        reports = await self._session.answer(self)
        if isinstance(reports[0], Rejected):
            raise self._rejection(reports[0])
        return await self._read(self._session, self._scales, self.command, reports)

    def _rejection(self, report: Rejected) -> errors.Rejection:
        error, command = errors.rejection(report.code, report.text), self.command
        if isinstance(command, Submit | Modify | SubmitOco) and (
            scale := self._scales.get(command.symbol or "")
        ):
            return error.advising(scale.advice(report.code, command))
        return error


async def answer(
    session: ClientSession, scales: Scales, command: Command, reports: list[Any]
) -> Any:
    return convert.all_reports(scales, reports[:1])[0]


async def cancellations(
    session: ClientSession, scales: Scales, command: Command, reports: list[Any]
) -> list[values.Cancelled]:
    if is_cut_short(reports):
        text = f"{reports[0].follows} orders were cancelled, but their list is too old to resend"
        raise errors.AnswerLost("answer_lost", text)
    cancelled: list[Any] = convert.all_reports(scales, reports[1:])
    return cancelled


async def outcome(
    session: ClientSession, scales: Scales, command: Command, reports: list[Any]
) -> values.Outcome:
    first = reports[0]
    if isinstance(command, Submit) and isinstance(first, Accepted) and first.terms is None:
        reports = [replace(first, terms=command.terms), *reports[1:]]  # Release 1.0 states none.
    return await _outcome_of(session, scales, reports[0], reports)


async def oco_outcome(
    session: ClientSession, scales: Scales, command: Command, reports: list[Any]
) -> values.OcoOutcome:
    limit, stop = [await _outcome_of(session, scales, each, reports) for each in reports[:2]]
    return values.OcoOutcome(limit, stop)


async def _outcome_of(
    session: ClientSession, scales: Scales, first: Any, reports: list[Any]
) -> values.Outcome:
    scale = scales[first.symbol]
    progress, own = Progress(scale.instrument), own_reports(reports, first.order_id)
    for report in own:
        progress.apply(report)
    if is_cut_short(reports):
        await _catch_up(session, progress, first.order_id)
    fills = [each for each in own if isinstance(each, Fill)]
    traded = progress.filled - fills[0].filled + fills[0].quantity if fills else 0
    average = progress.average_price if traded == progress.filled else _average(progress, fills)
    converted: list[Any] = convert.all_reports(scales, fills)
    return values.Outcome(
        first.order_id,
        first.client_id,
        first.symbol,
        progress.state,
        progress.reason,
        scale.prices.or_none(progress.price),
        scale.quantities[progress.open] if progress.state != "cancelled" else Decimal(0),
        scale.quantities[traded] if traded else Decimal(0),
        converted,
        None if average is None else Decimal(average),
    )


async def _catch_up(session: ClientSession, progress: Progress, order_id: int) -> None:
    try:
        (reply,) = await session.ask(GetOrder(0, order_id))
    except errors.UnknownOrder:
        if not progress.finished:
            text = f"order {order_id} ran and has ended, but its answer is too old to resend"
            raise errors.AnswerLost("answer_lost", text) from None
    else:
        progress.catch_up(reply.orders[0])


def _average(progress: Progress, fills: list[Fill]) -> str | None:
    """Of a modify's own fills, where the order had traded before."""
    if not fills:
        return None
    own, before = Progress(progress.instrument), fills[0].filled - fills[0].quantity
    for fill in fills:
        own.apply(replace(fill, filled=fill.filled - before))
    return own.average_price

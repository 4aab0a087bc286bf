"""What history lets go of."""

from gateway.history.tables import candles, gaps
from gateway.history.tables.database import Database


def drop_old_orders(database: Database, kept: int) -> None:
    if (time := _drop_old(database, "orders", kept)) is not None:
        database.progress.orders_from = max(database.progress.orders_from, time + 1)


def drop_old_trades(database: Database, kept: int) -> None:
    if (time := _drop_old(database, "fills", 2 * kept)) is not None:
        database.progress.trades_from = max(database.progress.trades_from, time + 1)
        candles.drop_before(database, time + 1)


def set_time_back(database: Database, time: int) -> None:
    """After an operator's `reset-clock`. Rows from the future keep the time that they show, but
    are found under this one, since searches need times that never fall. Its candles go."""
    for table in ("orders", "fills"):
        last = f"SELECT id FROM {table} WHERE time <= ?1 ORDER BY id DESC LIMIT 1"
        database.execute(f"UPDATE {table} SET time = ?1 WHERE id > ifnull(({last}), 0)", (time,))
    candles.drop_after(database, time)
    progress = database.progress
    for interval_s in candles.STORED_S:  # Those that retention has dropped stay dropped.
        dropped = 0, candles.kept_from(progress.trades_from, interval_s)
        gaps.add(database, interval_s, gaps.EVERYONE, dropped)
    database.execute("UPDATE gaps SET since = min(since, ?1), until = min(until, ?1 + 1)", (time,))
    progress.orders_from = min(progress.orders_from, time + 1)
    progress.trades_from = min(progress.trades_from, time + 1)


def last_ids(database: Database) -> tuple[int, int]:
    """The ids of the newest stored order and trade, or 0."""
    select = "SELECT (SELECT max(id) FROM orders), (SELECT max(id) FROM fills) / 2"
    order, trade = database.execute(select).fetchone()
    return order or 0, trade or 0


def even_out_times(database: Database, last_order: int, last_trade: int) -> None:
    """As `set_time_back`, for any reset of the clock among the rows that follow these two."""
    for table, first in (("orders", last_order), ("fills", 2 * last_trade)):
        times = f"SELECT id, time, lag(time) OVER (ORDER BY id) AS last FROM {table} WHERE id >= ?"
        falls = database.execute(f"SELECT id, time FROM ({times}) WHERE time < last", (first,))
        update = f"UPDATE {table} SET time = ?2 WHERE id < ?1 AND time > ?2"
        database.executemany(update, falls.fetchall())


def _drop_old(database: Database, table: str, kept: int) -> int | None:
    """Ids count without gaps. Returns the time of the last row to go, if any does."""
    select = f"SELECT id, time FROM {table} WHERE id <= (SELECT max(id) FROM {table}) - ?"
    last = database.execute(f"{select} ORDER BY id DESC LIMIT 1", (kept,)).fetchone()
    if last is None:
        return None
    database.execute(f"DELETE FROM {table} WHERE id <= ?", last[:1])
    return int(last[1])

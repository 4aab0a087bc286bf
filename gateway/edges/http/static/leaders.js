// The leaderboard. The user's own row stays in sight, wherever it ranks.

import { grouped, money, signed } from "./decimals.js";
import { byId, fillTable, write, writeName } from "./dom.js";

export function showLeaders(board, me) {
  const standings = board?.standings ?? [];
  write(byId("no-leaders"), board ? "Nobody is ranked yet" : "Hidden by the operator", "empty");
  write(
    byId("leader-count"),
    board?.total > standings.length ? `${standings.length} of ${grouped(board.total)}` : "",
  );
  fillTable(
    byId("leaders"),
    standings.map(({ rank, account, label, fills, profit }) => [
      [rank, rank === 1 ? "first" : "dim"],
      (cell) => writeName(cell, { label, account }, account === me ? "own" : ""),
      [grouped(fills), "dim"],
      signed(money(profit)),
    ]),
  );
}

// The leaderboard and the gateway's health.

import { grouped, money, signed } from "./decimals.js";
import { byId, fillTable, write } from "./dom.js";

let previous = null;

export function showVenue(venue, me) {
  const { standings, health } = venue;
  write(
    byId("no-leaders"),
    standings ? "Nobody has traded yet" : "Hidden by the operator",
    "empty",
  );
  fillTable(
    byId("leaders"),
    (standings ?? []).map(({ account, fills, profit }, index) => [
      [index + 1, "dim"],
      [account, account === me ? "own" : ""],
      [grouped(fills), "dim"],
      signed(money(profit)),
    ]),
  );
  const role =
    health.role === "leader" ? "Live" : `Live on a follower, ${health.lag_records} records behind`;
  write(byId("health"), health.ok ? role : health.problem, health.ok ? "buy" : "sell");
  showNotice("");
  if (venue.clock_s !== previous?.clock_s) showLoad(venue);
}

export function showTrouble(error) {
  const locked = error.code === "unauthorized";
  write(byId("health"), locked ? "Not signed in" : "Reconnecting", "sell");
  write(byId("load"), "");
  showNotice(
    locked ? "Sign in with a valid token to see this market." : `Reconnecting: ${error.message}.`,
  );
  previous = null;
}

function showNotice(text) {
  write(byId("notice"), text);
  byId("notice").hidden = !text;
  document.body.classList.toggle("stale", Boolean(text));
}

function showLoad(venue) {
  const rate = previous
    ? (venue.commands - previous.commands) / (venue.clock_s - previous.clock_s)
    : 0;
  const figures = [
    `${grouped(Math.max(0, Math.round(rate)))} commands/s`,
    `${grouped(venue.connections)} connections`,
    `queue ${grouped(venue.queue_depth)}`,
  ];
  write(byId("load"), figures.join(" · "));
  previous = venue;
}

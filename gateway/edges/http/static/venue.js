// The gateway's health.

import { grouped } from "./decimals.js";
import { byId, write } from "./dom.js";

const LATE_MS = 1500;
const LATE_NOTICE = "The gateway is not answering. What you see may be out of date.";

let previous = null;

/** Says so if the answer is late, long before the call itself gives up. */
export async function watched(answer) {
  const late = setTimeout(() => showAbsence("Not answering", LATE_NOTICE), LATE_MS);
  try {
    return await answer;
  } finally {
    clearTimeout(late);
  }
}

export function showVenue(venue) {
  const { health } = venue;
  const role =
    health.role === "leader" ? "Live" : `Live on a follower, ${health.lag_records} records behind`;
  write(byId("health"), health.ok ? role : health.problem, health.ok ? "buy" : "sell");
  showNotice("");
  if (venue.clock_s !== previous?.clock_s) showLoad(venue);
}

export function showTrouble(error) {
  if (error.code === "unauthorized")
    showAbsence("Not signed in", "Sign in with a valid token to see this market.");
  else if (error.code === "unknown_symbol")
    showAbsence("No instruments", "List one with: tickgate admin add-instrument SYMBOL");
  else showAbsence("Reconnecting", `Reconnecting: ${error.message}.`);
}

function showAbsence(state, notice) {
  write(byId("health"), state, "sell");
  write(byId("load"), "");
  showNotice(notice);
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

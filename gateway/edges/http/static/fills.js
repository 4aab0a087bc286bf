// The account's latest fills, from the venue's history.

import { call, identity } from "./api.js";
import { shown } from "./decimals.js";
import { byId, fillTable, timeOfDay, write } from "./dom.js";

const SHOWN_FILLS = 50;

let shownAsOf = 0;
let asking = false;

export function clearFills() {
  shownAsOf = 0;
  byId("fills-gap").hidden = true;
  fillTable(byId("fills"), []);
}

/** `asOf` is the account's newest report. History may lag, so nothing waits for this. */
export async function updateFills(asOf, instrumentsOf) {
  if (asking || asOf === shownAsOf) return;
  const asked = JSON.stringify(identity);
  asking = true;
  try {
    const { fills, gaps } = await call("GET", `fills?latest=true&limit=${SHOWN_FILLS}`);
    const instruments = await instrumentsOf(fills);
    if (asked !== JSON.stringify(identity)) return;
    shownAsOf = asOf;
    write(byId("no-fills"), "No fills", "empty");
    byId("fills-gap").hidden = !gaps.length;
    fillTable(
      byId("fills"),
      fills.toReversed().map(({ symbol, side, price, quantity, time }) => [
        symbol,
        [side, side],
        shown(price, instruments.get(symbol).price_decimals),
        shown(quantity, instruments.get(symbol).quantity_decimals),
        [timeOfDay(time), "dim"],
      ]),
    );
  } catch (error) {
    if (error.code !== "no_history") return;
    shownAsOf = asOf;
    write(byId("no-fills"), "This venue keeps no history", "empty");
  } finally {
    asking = false;
  }
}

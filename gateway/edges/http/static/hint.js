// What to do on a venue where nothing has happened yet.

import { byId } from "./dom.js";

export function showHint({ bids, asks, statistics }, access, signedIn) {
  byId("hint").hidden = Boolean(bids.length || asks.length || statistics.trades);
  byId("hint-sign-in").hidden = access.open || signedIn;
  byId("hint-ticket").hidden = !byId("hint-sign-in").hidden;
  byId("hint-bots").hidden = !access.open;
}

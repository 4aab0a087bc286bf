// The quote, the phase and the tape.

import { grouped, shown, signed } from "./decimals.js";
import { byId, fillTable, timeOfDay, write } from "./dom.js";

const ARROWS = { buy: "▲", sell: "▼" }; // So that colour is not the only sign of the taker's side.

export function showMarket({ instrument, statistics, trades, auction }) {
  const price = (units) => shown(units ?? null, instrument.price_decimals);
  const size = (units) => shown(units, instrument.quantity_decimals);
  const { day, phase } = statistics;
  write(byId("last"), price(statistics.last_price));
  write(byId("change"), ...(day ? change(day, price) : [""]));
  write(byId("high"), price(day?.high));
  write(byId("low"), price(day?.low));
  write(byId("volume"), grouped(day?.volume ?? 0));
  write(byId("count"), grouped(day?.trades ?? 0));
  write(byId("phase"), phase === "call" ? "auction call" : phase, phase);
  write(
    byId("auction"),
    auction?.price ? `Would trade ${size(auction.volume)} at ${price(auction.price)}` : "",
  );
  document.title = `${instrument.symbol} ${price(statistics.last_price)} · Tickgate`;
  fillTable(
    byId("tape"),
    trades
      .toReversed()
      .map((trade) => [
        [`${ARROWS[trade.side] ?? "◆"} ${price(trade.price)}`, trade.side ?? ""],
        size(trade.quantity),
        [timeOfDay(trade.time), "dim"],
      ]),
  );
}

function change({ open, close }, price) {
  const [amount, colour] = signed(price(close - open));
  const [percent] = signed(((100 * (close - open)) / open).toFixed(2));
  return [`${amount} (${percent}%)`, colour];
}

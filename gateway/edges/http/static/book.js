// The order book, as a ladder and as a depth chart.

import { baseOf } from "./balances.js";
import { shown } from "./decimals.js";
import { byId, fillTable, write } from "./dom.js";

const ROW_REM = 1.6;
const CHART = { width: 1000, height: 100 };

/** `own` holds the prices at which the user has orders. */
export function showBook({ instrument, bids, asks, statistics, trades }, own) {
  const price = (units) => shown(units, instrument.price_decimals);
  const [buys, sells] = [cumulative(bids), cumulative(asks)];
  const rowPx = ROW_REM * parseFloat(getComputedStyle(document.documentElement).fontSize);
  const rows = Math.floor(byId("bids").closest("div").clientHeight / rowPx);
  const [nearBuys, nearSells] = [buys.slice(0, rows), sells.slice(0, rows)];
  const most = greatestTotal(nearBuys, nearSells);
  showSide(byId("asks"), nearSells.reverse(), "sell", instrument, most, own);
  showSide(byId("bids"), nearBuys, "buy", instrument, most, own);
  write(byId("mark"), price(statistics.last_price), trades.at(-1)?.side ?? "");
  write(
    byId("spread"),
    bids.length && asks.length ? `Spread ${price(asks[0][0] - bids[0][0])}` : "",
  );
  showDepth(buys, sells, instrument);
}

export function onPickPrice(pick) {
  byId("ladder-panel").addEventListener("click", ({ target }) => {
    const price = target.closest("tr")?.dataset.price;
    if (price) pick(Number(price));
  });
}

function cumulative(levels) {
  let total = 0;
  return levels.map(([price, quantity]) => ({ price, quantity, total: (total += quantity) }));
}

function greatestTotal(...sides) {
  return Math.max(1, ...sides.map((levels) => levels.at(-1)?.total ?? 0));
}

function showSide(body, levels, side, instrument, most, own) {
  const size = (units) => shown(units, instrument.quantity_decimals);
  fillTable(
    body,
    levels.map(({ price, quantity, total }) => [
      [shown(price, instrument.price_decimals), own.has(price) ? `${side} own` : side],
      size(quantity),
      [size(total), "dim"],
    ]),
  );
  levels.forEach(({ price, total }, index) => {
    body.rows[index].dataset.price = price;
    body.rows[index].style.setProperty("--share", `${Math.round((100 * total) / most)}%`);
  });
}

function showDepth(allBuys, allSells, instrument) {
  const bests = [allBuys[0], allSells[0]].filter(Boolean).map((level) => level.price);
  const middle = Math.round((bests[0] + bests.at(-1)) / 2) || 0;
  // Twice the median distance, so that one far-off order does not flatten the picture.
  const away = (level) => Math.abs(level.price - middle);
  const distances = [...allBuys, ...allSells].map(away).sort((a, b) => a - b);
  const reach = Math.max(2 * (distances[distances.length >> 1] ?? 0), instrument.tick);
  const [buys, sells] = [allBuys, allSells].map((levels) =>
    levels.filter((level) => away(level) <= reach),
  );
  const most = greatestTotal(buys, sells);
  const x = (price) => (CHART.width / 2) * (1 + (price - middle) / reach);
  const y = (total) => CHART.height * (1 - (0.95 * total) / most);
  const outline = (levels, edge) => {
    if (!levels.length) return "";
    const steps = levels.map(({ price, total }) => `H${x(price)}V${y(total)}`).join("");
    return `M${x(levels[0].price)} ${CHART.height}${steps}H${edge}V${CHART.height}`;
  };
  byId("bid-depth").setAttribute("d", outline(buys, -10));
  byId("ask-depth").setAttribute("d", outline(sells, CHART.width + 10));
  const label = (id, text) => write(byId(id), bests.length ? text : "");
  label("depth-low", shown(middle - reach, instrument.price_decimals));
  label("depth-mid", shown(middle, instrument.price_decimals));
  label("depth-high", shown(middle + reach, instrument.price_decimals));
  label("depth-top", `Up to ${shown(most, instrument.quantity_decimals)} ${baseOf(instrument)}`);
}

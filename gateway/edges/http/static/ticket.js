// The order ticket.

import { call } from "./api.js";
import { money, shown, toText, toUnits } from "./decimals.js";
import { byId, write } from "./dom.js";

const TERMS = { post: { post_only: true }, ioc: { tif: "ioc" }, fok: { tif: "fok" } };

const form = byId("ticket");
const { side, kind, price, quantity } = form.elements;
let instrument = null;
let currency = "";
let priced = false; // The price was offered once, and is the user's from then on.
let sending = false;

export function startTicket(afterSending) {
  form.addEventListener("input", describe);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (sending || !instrument) return;
    sending = true;
    await report(send);
    sending = false;
    afterSending();
  });
}

export function showTicket(market, venueCurrency) {
  if (market.instrument.symbol !== instrument?.symbol) {
    priced = false;
    price.value = "";
  }
  instrument = market.instrument;
  currency = venueCurrency;
  const { best_ask, best_bid, last_price } = market.statistics;
  const offer = last_price ?? best_ask ?? best_bid;
  if (offer && !priced && !price.value && document.activeElement !== price) setPrice(offer);
  describe();
}

export function setPrice(units) {
  priced = true;
  price.value = toText(units, instrument.price_decimals);
  describe();
}

export function beginOrder(newSide) {
  side.value = newSide;
  describe();
  quantity.focus();
  quantity.select();
}

/** Shows what `action` returns, or why it failed. */
export async function report(action) {
  try {
    write(byId("outcome"), await action());
  } catch (error) {
    write(
      byId("outcome"),
      error.message.replace(/^./, (first) => first.toUpperCase()),
      "refused",
    );
  }
}

function typedOrder() {
  return {
    symbol: instrument.symbol,
    side: side.value,
    price:
      kind.value === "market" ? null : toUnits(price.value, instrument.price_decimals, "Price"),
    quantity: toUnits(quantity.value, instrument.quantity_decimals, "Quantity"),
    ...TERMS[kind.value],
  };
}

async function send() {
  const { price_decimals, quantity_decimals } = instrument;
  const { order, trades } = await call("POST", "orders", { body: typedOrder() });
  const size = (units) => shown(units, quantity_decimals);
  const prices = new Set(
    [trades[0], trades.at(-1)].map((trade) => shown(trade?.price ?? null, price_decimals)),
  );
  const parts = [
    order.filled &&
      `${order.side === "buy" ? "bought" : "sold"} ${size(order.filled)} at ${[...prices].join(" to ")}`,
    order.open && `${size(order.open)} open`,
    order.reason &&
      `${order.filled ? "the rest " : ""}cancelled (${order.reason.replaceAll("_", " ")})`,
  ];
  return `Order ${order.id}: ${parts.filter(Boolean).join(", ")}`;
}

function describe() {
  price.disabled = kind.value === "market";
  write(byId("send"), `${side.value === "buy" ? "Buy" : "Sell"} ${instrument?.symbol ?? ""}`);
  write(byId("worth"), worth());
}

function worth() {
  try {
    const order = typedOrder();
    const decimals = instrument.price_decimals + instrument.quantity_decimals;
    return `${money(toText(BigInt(order.price) * BigInt(order.quantity), decimals))} ${currency}`;
  } catch {
    return "–"; // A market order, or one that is half typed.
  }
}

// The order ticket.

import { call } from "./api.js";
import { baseOf, freeBalance, quoteOf } from "./balances.js";
import { confirmed } from "./confirm.js";
import { grouped, money, shown, toText, toUnits } from "./decimals.js";
import { byId, sentence, write } from "./dom.js";

const TERMS = { post: { post_only: true }, ioc: { tif: "ioc" }, fok: { tif: "fok" } };
// How far from the market an order may be before the user is asked: when it overpays, and when not.
const [FAR_THROUGH, FAR_AWAY] = [0.05, 0.25];
const REST_MS = 400; // For this long after a send, the same order cannot be sent again.

const form = byId("ticket");
const { side, kind, price, quantity } = form.elements;
let market = null;
let instrument = null;
let currency = "";
let priced = false; // The price was offered once, and is the user's from then on.
let sending = false;
let sent = { order: "", at: 0 };

export function startTicket(afterSending) {
  form.addEventListener("input", describe);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (sending || !instrument || byId("confirm").open || isRepeat()) return;
    await report(checkAndSend);
    afterSending();
  });
}

export function showTicket(shownMarket, venueCurrency) {
  market = shownMarket;
  if (instrument && market.instrument.symbol !== instrument.symbol) {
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
    write(byId("outcome"), sentence(error.message), "refused");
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

const typedText = () => `${instrument.symbol} ${new URLSearchParams(new FormData(form))}`;
const isRepeat = () => sent.order === typedText() && performance.now() - sent.at < REST_MS;

async function checkAndSend() {
  const [order, itsInstrument] = [typedOrder(), instrument];
  const doubt = doubtAbout(order);
  if (doubt && !(await confirmed(doubt, "Send it"))) return "Not sent";
  sent = { order: typedText(), at: performance.now() };
  write(byId("outcome"), "On its way…");
  setSending(true);
  try {
    return await send(order, itsInstrument);
  } finally {
    setSending(false);
  }
}

/** Not `disabled`, which would take the keyboard's focus away. */
function setSending(now) {
  sending = now;
  byId("send").ariaDisabled = now;
  describe();
}

/** The question to ask first, if the order is far from the market. */
function doubtAbout(order) {
  const { best_bid, best_ask, last_price } = market.statistics;
  const buys = order.side === "buy";
  const middle = best_bid && best_ask && Math.round((best_bid + best_ask) / 2);
  const touch = buys ? best_ask : best_bid;
  const usual = middle || last_price || touch;
  const worst = order.price ?? reach(buys ? market.asks : market.bids, order.quantity);
  if (!usual || !worst) return "";
  const distance = (worst - usual) / usual;
  const overpays = buys ? distance : -distance;
  if (overpays <= FAR_THROUGH && -overpays <= FAR_AWAY) return "";
  const text = (units) => shown(units, instrument.price_decimals);
  return (
    `This would ${order.side} ${shown(order.quantity, instrument.quantity_decimals)} ` +
    `${order.symbol} at ${order.price ? "" : "prices as far as "}${text(worst)}, ` +
    `${grouped(Math.round(100 * Math.abs(distance)))}% ${distance > 0 ? "above" : "below"} ` +
    `the market at ${text(usual)}.`
  );
}

/** The last price that a market order would trade at, of those in sight. */
function reach(levels, wanted) {
  return (levels.find(([, size]) => (wanted -= size) <= 0) ?? levels.at(-1))?.[0];
}

async function send(body, { price_decimals, quantity_decimals }) {
  const { order, trades } = await call("POST", "orders", { body });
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
  const action = `${sentence(side.value)} ${instrument?.symbol ?? ""}`;
  write(byId("send"), sending ? "Sending…" : action);
  if (!instrument) return;
  const [base, quote] = [baseOf(instrument), quoteOf(instrument, currency)];
  write(byId("price-unit"), quote, "unit");
  write(byId("quantity-unit"), base, "unit");
  write(byId("worth"), worth(quote));
  const spent = side.value === "buy" ? quote : base;
  const free = freeBalance(spent);
  write(byId("free-asset"), `Free ${spent}`);
  write(byId("free"), free === null ? "–" : amount(free, spent));
}

/** Cents would hide a small amount of any asset but the currency. */
const amount = (text, asset) => (asset === currency ? money(text) : grouped(text));

function worth(quote) {
  try {
    const order = typedOrder();
    const decimals = instrument.price_decimals + instrument.quantity_decimals;
    const value = toText(BigInt(order.price) * BigInt(order.quantity), decimals);
    return `${amount(value.replace(/(\.\d\d\d*?)0+$/, "$1"), quote)} ${quote}`;
  } catch {
    return "–"; // A market order, or one that is half typed.
  }
}

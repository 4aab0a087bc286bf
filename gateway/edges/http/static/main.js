// Polls the gateway and hands each panel its part.

import { mine, showAccountTrouble, startAccount, updateAccount } from "./account.js";
import { call, NOBODY, poll } from "./api.js";
import { onPickPrice, showBook } from "./book.js";
import { candlesSince, forgetCandles, showCandles } from "./chart.js";
import { ignoreRepeats } from "./confirm.js";
import { byId } from "./dom.js";
import { showHint } from "./hint.js";
import { showLeaders } from "./leaders.js";
import { showMarket } from "./market.js";
import { showRound } from "./round.js";
import { showAccess } from "./sign-in.js";
import { beginOrder, setPrice, showTicket, startTicket } from "./ticket.js";
import { showTrouble, showVenue, watched } from "./venue.js";

const SCREEN_INTERVAL_MS = 250;
const ACCOUNT_INTERVAL_MS = 1000;

const picker = byId("symbol");
let access = null; // Asked for again after trouble, since the gateway may be another by then.
let boardVersion = "";

const interval = () => byId("interval").querySelector(":checked").value;
const view = () =>
  new URLSearchParams({
    symbol: location.hash.slice(1),
    interval_s: interval(),
    since: candlesSince(),
    me: mine.name,
    board_version: boardVersion,
  }).toString();

async function updateScreen() {
  if (!access) {
    access = await watched(call("GET", "dashboard/access", { as: NOBODY }));
    showAccess(access);
    hurryAccount();
  }
  const asked = view();
  // With no account where possible: on an open venue, any account would see a hidden leaderboard.
  const options = access.public_feed ? { as: NOBODY } : {};
  const screen = await watched(call("GET", `dashboard/screen?${asked}`, options));
  const { market, candles, venue, board, board_version } = screen;
  if (asked !== view()) return;
  const { symbol } = market.instrument;
  showSymbols(venue.symbols, symbol);
  showBook(
    market,
    new Set(mine.orders.filter((order) => order.symbol === symbol).map((order) => order.price)),
  );
  showMarket(market);
  showCandles(candles, market.instrument, (before, limit) => {
    const older = new URLSearchParams({ symbol, interval_s: interval(), before, limit });
    return call("GET", `candles?${older}`, options);
  });
  showTicket(market, venue.currency);
  showHint(market, access, Boolean(mine.name));
  showRound(venue, market);
  showVenue(venue);
  if (board_version !== boardVersion) showLeaders(board, mine.name);
  boardVersion = board_version;
}

function showSymbols(symbols, current) {
  if (symbols.join() !== [...picker.options].map((option) => option.value).join()) {
    picker.replaceChildren(...symbols.map((symbol) => new Option(symbol)));
  }
  if (picker.value !== current) picker.value = current;
}

function onScreenError(error) {
  access = null;
  forgetCandles();
  if (error.code === "unknown_symbol" && location.hash) location.hash = "";
  else showTrouble(error);
}

function changeView() {
  forgetCandles();
  hurryScreen();
}

function stepSymbol(by) {
  if (picker.length)
    location.hash =
      picker.options[(picker.selectedIndex + by + picker.length) % picker.length].value;
}

const SHORTCUTS = {
  b: () => beginOrder("buy"),
  s: () => beginOrder("sell"),
  "[": () => stepSymbol(-1),
  "]": () => stepSymbol(1),
};

function onKey(event) {
  const action = SHORTCUTS[event.key.toLowerCase()];
  if (
    !action ||
    event.ctrlKey ||
    event.metaKey ||
    event.altKey ||
    event.target.closest("dialog, select, #operator")
  )
    return;
  event.preventDefault();
  action();
}

const hurryScreen = poll(updateScreen, SCREEN_INTERVAL_MS, onScreenError);
const hurryAccount = startAccount(
  poll(() => access && updateAccount(access), ACCOUNT_INTERVAL_MS, showAccountTrouble),
);
ignoreRepeats();
startTicket(hurryAccount);
onPickPrice(setPrice);
picker.addEventListener("change", () => (location.hash = picker.value));
byId("interval").addEventListener("change", changeView);
addEventListener("hashchange", changeView);
addEventListener("keydown", onKey);

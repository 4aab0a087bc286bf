// The user's orders, fills and balances.

import { call, identity } from "./api.js";
import { clearBalances, showBalances } from "./balances.js";
import { grouped, shown } from "./decimals.js";
import { byId, fillRow, save, write } from "./dom.js";
import { clearFills, updateFills } from "./fills.js";
import { dropOperatorPage, updateOperatorPage } from "./operator/access.js";
import { startSignIn } from "./sign-in.js";
import { report } from "./ticket.js";

const SHOWN_ORDERS = 50;
const ORDERS_PER_QUERY = 2000; // A longer list is asked for that much less often.

export const mine = { name: "", orders: [] };

const rows = new Map(); // By order id, so that a button keeps its order while others come and go.
let instruments = new Map();
let assets = new Set(); // A holding goes by its asset if no instrument trades that for the currency.
let refresh = () => {};
let turnsToSkip = 0;
let complaint = "";

export function startAccount(onChange) {
  refresh = () => {
    turnsToSkip = 0;
    onChange();
  };
  startSignIn(() => {
    dropOperatorPage();
    clearAccount();
    refresh();
  });
  byId("cancel-all").addEventListener("click", () =>
    act(async () => `Orders cancelled: ${(await call("DELETE", "orders")).cancelled}`),
  );
  byId("my-report").addEventListener("click", () =>
    report(async () => {
      save(await call("GET", "report", { file: true }), "report.html");
      return "Saved report.html";
    }),
  );
  return refresh;
}

export async function updateAccount({ open }) {
  if ((!open && !identity.token) || turnsToSkip-- > 0) return;
  const asked = JSON.stringify(identity);
  const balance = await call("GET", "account");
  const { orders, total, as_of } = await call("GET", `orders?limit=${SHOWN_ORDERS}`);
  await instrumentsOf([...orders, ...balance.holdings.filter(({ symbol }) => !assets.has(symbol))]);
  if (asked !== JSON.stringify(identity)) return;
  turnsToSkip = Math.floor(total / ORDERS_PER_QUERY);
  mine.name = balance.account;
  write(byId("who"), `Trading as ${mine.name}`);
  byId("my-report").disabled = false;
  showBalances(balance, instruments);
  showOrders(orders, total);
  updateFills(as_of, instrumentsOf);
  if (complaint) write(byId("outcome"), (complaint = ""));
  await updateOperatorPage(balance.role, refresh);
}

async function instrumentsOf(rows) {
  if (rows.some((row) => !instruments.has(row.symbol))) {
    const listed = (await call("GET", "instruments")).instruments;
    instruments = new Map(listed.map((each) => [each.symbol, each]));
    assets = new Set(listed.flatMap((each) => [each.base, each.quote]));
  }
  return instruments;
}

/** A gateway that is away has its own notice. One that refuses the account says why here. */
export function showAccountTrouble(error) {
  [instruments, assets] = [new Map(), new Set()];
  clearFills();
  if (!error.code || error.message === complaint) return;
  if (error.code === "unauthorized") dropOperatorPage();
  clearAccount();
  complaint = error.message;
  report(() => Promise.reject(error));
}

function clearAccount() {
  mine.name = complaint = "";
  write(byId("who"), "Sign in");
  write(byId("outcome"), "");
  byId("my-report").disabled = true;
  clearBalances();
  showOrders([], 0);
  clearFills();
}

function showOrders(orders, total) {
  mine.orders = orders;
  write(
    byId("open-count"),
    total > orders.length ? `${orders.length} of ${grouped(total)}` : total || "",
  );
  byId("cancel-all").disabled = total === 0;
  for (const [id, row] of rows) {
    if (!orders.some((order) => order.id === id)) {
      row.remove();
      rows.delete(id);
    }
  }
  for (const order of orders) {
    const { price_decimals, quantity_decimals } = instruments.get(order.symbol);
    fillRow(rows.get(order.id) ?? newRow(order.id), [
      order.symbol,
      [order.state === "waiting" ? `${order.side} stop` : order.side, order.side],
      order.price === null ? "market" : shown(order.price, price_decimals),
      shown(order.open, quantity_decimals),
      [shown(order.filled, quantity_decimals), "dim"],
    ]);
  }
}

function newRow(id) {
  const row = byId("orders").insertRow();
  fillRow(row, Array(5).fill(""));
  const button = row.insertCell().appendChild(document.createElement("button"));
  write(button, "×");
  button.setAttribute("aria-label", `Cancel order ${id}`);
  button.addEventListener("click", () =>
    act(async () => {
      await call("DELETE", `orders/${id}/cancel`);
      return `Order ${id}: cancelled`;
    }),
  );
  rows.set(id, row);
  return row;
}

async function act(action) {
  await report(action);
  refresh();
}

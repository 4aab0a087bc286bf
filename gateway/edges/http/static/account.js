// The user's orders, positions and funds.

import { call, identity } from "./api.js";
import { grouped, money, shown, signed } from "./decimals.js";
import { byId, fillRow, fillTable, write } from "./dom.js";
import { clearFills, updateFills } from "./fills.js";
import { dropOperatorPage, updateOperatorPage } from "./operator/access.js";
import { startSignIn } from "./sign-in.js";
import { report } from "./ticket.js";

const SHOWN_ORDERS = 50;
const ORDERS_PER_QUERY = 2000; // A longer list is asked for that much less often.

export const mine = { name: "", orders: [] };

const rows = new Map(); // By order id, so that a button keeps its order while others come and go.
let instruments = new Map();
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
  return refresh;
}

export async function updateAccount({ open }) {
  if ((!open && !identity.token) || turnsToSkip-- > 0) return;
  const asked = JSON.stringify(identity);
  const balance = await call("GET", "account");
  const { orders, total, as_of } = await call("GET", `orders?limit=${SHOWN_ORDERS}`);
  await instrumentsOf(orders);
  if (asked !== JSON.stringify(identity)) return;
  turnsToSkip = Math.floor(total / ORDERS_PER_QUERY);
  showBalance(balance);
  showOrders(orders, total);
  updateFills(as_of, instrumentsOf);
  if (complaint) write(byId("outcome"), (complaint = ""));
  await updateOperatorPage(balance.role, refresh);
}

async function instrumentsOf(rows) {
  if (rows.some((row) => !instruments.has(row.symbol))) {
    const listed = (await call("GET", "instruments")).instruments;
    instruments = new Map(listed.map((each) => [each.symbol, each]));
  }
  return instruments;
}

/** A gateway that is away has its own notice. One that refuses the account says why here. */
export function showAccountTrouble(error) {
  instruments = new Map();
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
  for (const id of ["cash", "profit"]) write(byId(id), "–");
  fillTable(byId("positions"), []);
  showOrders([], 0);
  clearFills();
}

function showBalance({ account, cash, profit, holdings }) {
  mine.name = account;
  write(byId("who"), `Trading as ${account}`);
  write(byId("cash"), money(cash));
  write(byId("profit"), ...signed(money(profit)));
  fillTable(
    byId("positions"),
    holdings.map(({ symbol, quantity, realised, unrealised }) => [
      symbol,
      grouped(quantity),
      signed(money(realised)),
      signed(money(unrealised)),
    ]),
  );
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

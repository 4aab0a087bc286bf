// What the account has of each asset, and its profit.

import { difference, grouped, money, signed } from "./decimals.js";
import { byId, fillTable, write } from "./dom.js";

let assets = [];

/** An instrument that does not name its assets trades one called after it, for the currency. */
export const baseOf = (instrument) => instrument.base || instrument.symbol;
export const quoteOf = (instrument, currency) => instrument.quote || currency;

/** What no open order holds, as a decimal string. Null if nobody is signed in. */
export function freeBalance(name) {
  const { total, held } = assets.find((each) => each.asset === name) ?? {};
  return total ? difference(total, held) : null;
}

export function clearBalances() {
  assets = [];
  write(byId("profit"), "–");
  fillTable(byId("balances"), []);
}

/** The currency comes first, and an asset that the account has never had is left out. */
export function showBalances(balance, instruments) {
  assets = balance.assets;
  const assetOf = (symbol) => (instruments.has(symbol) ? baseOf(instruments.get(symbol)) : symbol);
  const holdings = new Map(balance.holdings.map((each) => [assetOf(each.symbol), each]));
  const gain = (amount) => (amount ? signed(money(amount)) : "");
  write(byId("profit"), ...gain(balance.profit));
  fillTable(
    byId("balances"),
    assets
      .filter(({ asset }, index) => index === 0 || holdings.has(asset))
      .map(({ asset, total, held }, index) => [
        asset,
        (index ? grouped : money)(total),
        [(index ? grouped : money)(held), "dim"],
        gain(holdings.get(asset)?.realised),
        gain(holdings.get(asset)?.unrealised),
      ]),
  );
}

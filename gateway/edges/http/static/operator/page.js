// The operator's page. Each control is one call to the API, where the rules are.

import { call } from "../api.js";
import { confirmed } from "../confirm.js";
import { toUnits } from "../decimals.js";
import { byId, save } from "../dom.js";
import { afterEachAction, on } from "./act.js";
import { startTeams } from "./teams.js";

export { updateTeams } from "./teams.js";

const NOT_DONE = "Nothing was changed.";

const markup = await (await fetch(new URL("page.html", import.meta.url))).text();
const style = { rel: "stylesheet", href: new URL("page.css", import.meta.url) };
document.head.append(Object.assign(document.createElement("link"), style));

/** Adds the page to the document. */
export function start(refresh) {
  const page = new DOMParser().parseFromString(markup, "text/html").getElementById("operator");
  byId("market").before(page);
  afterEachAction(refresh);
  startMarket();
  startRound();
  startTeams();
}

function startMarket() {
  on(byId("start-auction"), () => changePhase("auction"));
  on(byId("open"), () => changePhase("resume", "uncross"));
  on(byId("halt"), () => changePhase("halt"));
  on(byId("close"), async () => {
    const question = "This ends trading, and shows any hidden value that the round settles at.";
    return (await confirmed(question, "Close the market")) ? changePhase("close") : NOT_DONE;
  });
  on(byId("set-mark"), setMark);
}

/** Takes each step that the phase allows. */
async function changePhase(...actions) {
  const symbol = byId("scope").value === "all" ? "" : byId("symbol").value;
  const phases = new Map();
  let refusal;
  for (const action of actions) {
    try {
      const { changed } = await call("POST", "admin/phase", { body: { action, symbol } });
      for (const each of changed) phases.set(each.symbol, each.phase);
    } catch (error) {
      if (error.code !== "wrong_phase") throw error;
      refusal ??= error;
    }
  }
  if (!phases.size) throw refusal;
  const words = (phase) => (phase === "call" ? "in an auction" : phase);
  return [...phases].map(([name, phase]) => `${name} is now ${words(phase)}.`).join(" ");
}

async function setMark() {
  const { mark, secret } = byId("set-mark").elements;
  const [symbol, typed, hidden] = [byId("symbol").value, mark.value.trim(), secret.checked];
  const { instruments } = await call("GET", "instruments");
  const { price_decimals } = instruments.find((each) => each.symbol === symbol);
  const price = typed ? toUnits(typed, price_decimals, "The mark") : null;
  await call("PUT", "admin/mark", { body: { symbol, price, hidden } });
  mark.value = "";
  return `The ${hidden ? "hidden " : ""}mark of ${symbol} is ${typed ? "set" : "lifted"}.`;
}

function startRound() {
  on(byId("start-clock"), async () => {
    const seconds = Math.ceil(60 * byId("start-clock").elements.minutes.valueAsNumber);
    await call("PUT", "admin/clock", { body: { seconds } });
    return "The clock is running. The market closes when it runs out, even with this page shut.";
  });
  on(byId("stop-clock"), async () => {
    await call("PUT", "admin/clock", { body: { seconds: null } });
    return "The clock is stopped.";
  });
  on(byId("new-round"), async () => {
    const question =
      "This records the standings, cancels all orders and puts every account back to its deposits.";
    if (!(await confirmed(question, "Start the next round"))) return NOT_DONE;
    const { number } = await call("POST", "admin/rounds");
    return `Round ${number} has begun. If the market is closed, start an auction or open it.`;
  });
  on(byId("download-results"), async () => {
    save(await call("GET", "admin/results", { file: true }), "results.zip");
    return "Saved results.zip, with the standings and each team's report.";
  });
  for (const visible of [true, false]) {
    on(byId(visible ? "show-board" : "hide-board"), async () => {
      await call("PUT", "admin/leaderboard", { body: { visible } });
      return `The leaderboard is ${visible ? "shown" : "hidden"}.`;
    });
  }
}

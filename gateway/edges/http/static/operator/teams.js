// Enrolling teams, their tokens, and the list of them.

import { call } from "../api.js";
import { confirmed } from "../confirm.js";
import { grouped, money, signed } from "../decimals.js";
import { byId, fillRow, fillTable, save, write, writeName } from "../dom.js";
import { on } from "./act.js";

const SHOWN_TEAMS = 200;
const ACCOUNTS_PER_QUERY = 300; // A longer list is asked for that much less often.
const ALL = Number.MAX_SAFE_INTEGER;

let rows; // By account, and in the order of enrolment, so that no button moves under the hand.
let teams, issued, tokenFile, turnsToSkip;

export function startTeams() {
  [rows, teams, turnsToSkip] = [new Map(), [], 0];
  forgetTokens();
  on(byId("enrol"), enrol);
  byId("download-tokens").addEventListener("click", saveTokens);
  byId("forget-tokens").addEventListener("click", forgetTokens);
  byId("find-team").addEventListener("input", showTeams);
}

export async function updateTeams() {
  if (turnsToSkip-- > 0) return;
  const board = async (query) => {
    const { standings } = await call("GET", `leaderboard?limit=${ALL}${query}`);
    return new Map(standings.map((each) => [each.account, each]));
  };
  const { accounts } = await call("GET", "admin/accounts");
  const [now, overall] = [await board(""), await board("&overall=true")];
  if (!byId("teams")) return; // The operator has signed out meanwhile.
  turnsToSkip = Math.floor(accounts.length / ACCOUNTS_PER_QUERY);
  teams = accounts
    .filter(({ account, role, house }) => !house && (role !== "operator" || overall.has(account)))
    .map((each) => ({ ...each, ranks: [now.get(each.account), overall.get(each.account)] }));
  showTeams();
}

async function enrol() {
  const form = byId("enrol");
  const { roster, cash, funded } = form.elements;
  const query = new URLSearchParams({ cash: cash.value.trim(), funded: funded.checked });
  const body = roster.files[0];
  const { accounts, notices, csv } = await call("POST", `admin/enrolments?${query}`, { body });
  roster.value = "";
  turnsToSkip = 0;
  tokenFile = csv;
  saveTokens();
  showTokens(accounts);
  const noted = notices.length ? ` Note: ${notices.join("; ")}.` : "";
  return `Enrolled ${grouped(accounts.length)}, and saved their tokens as tokens.csv.${noted}`;
}

function saveTokens() {
  // With the mark by which Excel knows UTF-8.
  save(new Blob(["\ufeff", tokenFile], { type: "text/csv" }), "tokens.csv");
}

function forgetTokens() {
  [issued, tokenFile] = [[], ""];
  showTokens([]);
}

function showTokens(accounts) {
  issued = [...accounts, ...issued.filter((old) => !accounts.some(sameAccountAs(old)))];
  byId("tokens-panel").hidden = !issued.length;
  byId("download-tokens").hidden = !tokenFile;
  fillTable(
    byId("tokens"),
    issued.map(({ name, account, token }) => [name, account, token]),
  );
}

const sameAccountAs = (one) => (other) => one.account === other.account;

function showTeams() {
  const sought = byId("find-team").value.trim().toLowerCase();
  const found = teams.filter((team) => `${team.label} ${team.account}`.toLowerCase().includes(sought));
  const listed = found.slice(0, SHOWN_TEAMS);
  const count = listed.length < teams.length ? `${listed.length} of ` : "";
  write(byId("team-count"), `${count}${grouped(teams.length)}`);
  for (const [account, row] of rows) {
    if (!listed.some(sameAccountAs({ account }))) {
      row.remove();
      rows.delete(account);
    }
  }
  listed.forEach((team, index) => {
    const row = rows.get(team.account) ?? newRow(team, index);
    const figures = (each) => (each ? [each.rank, signed(money(each.profit))] : ["–", "–"]);
    fillRow(row, [
      (cell) => writeName(cell, team),
      ...team.ranks.flatMap(figures),
      team.suspended ? ["suspended", "refused"] : grouped(team.open_orders),
    ]);
    row.dataset.suspended = team.suspended;
    write(row.querySelector("button"), team.suspended ? "Reinstate" : "Suspend");
  });
}

function newRow({ account, label }, index) {
  const row = byId("teams").insertRow(index);
  fillRow(row, Array(6).fill(""));
  const cell = row.insertCell();
  const add = (text, action) => {
    const button = cell.appendChild(document.createElement("button"));
    write(button, text);
    on(button, action);
  };
  const path = `admin/accounts/${encodeURIComponent(account)}`;
  add("Suspend", async () => {
    const suspended = row.dataset.suspended !== "true";
    await call("PATCH", path, { body: { suspended } });
    turnsToSkip = 0;
    return `${account} is ${suspended ? "suspended, and its orders are cancelled" : "reinstated"}.`;
  });
  add("New token", async () => {
    if (!(await confirmed(`The token that ${account} has now will stop working.`, "Replace it")))
      return "Nothing was changed.";
    showTokens([{ name: label || account, ...(await call("POST", `${path}/token`)) }]);
    return `${account} has a new token.`;
  });
  add("Report", async () => {
    const query = new URLSearchParams({ account });
    save(await call("GET", `report?${query}`, { file: true }), `${account}.html`);
    return `Saved ${account}.html.`;
  });
  rows.set(account, row);
  return row;
}

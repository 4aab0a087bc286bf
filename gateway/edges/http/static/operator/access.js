// Loads the operator's page for an operator, and takes it out of the document for anyone else.

import { identity } from "../api.js";
import { byId } from "../dom.js";

let page = null;

export function dropOperatorPage() {
  byId("operator")?.remove();
  byId("operate")?.remove();
}

export async function updateOperatorPage(role, refresh) {
  if (role !== "operator") return dropOperatorPage();
  if (!byId("operate")) {
    const button = Object.assign(document.createElement("button"), { id: "operate" });
    button.textContent = "Operate";
    // On an open venue everyone is an operator, and most have come to trade.
    button.ariaExpanded = Boolean(identity.token);
    button.addEventListener("click", () => {
      button.ariaExpanded = button.ariaExpanded !== "true";
      refresh();
    });
    byId("who").before(button);
  }
  const wanted = () => byId("operate")?.ariaExpanded === "true";
  if (wanted()) page ??= await import("./page.js");
  if (wanted() && !byId("operator")) page.start(refresh);
  byId("operator")?.toggleAttribute("hidden", !wanted());
  if (wanted()) await page.updateTeams();
}

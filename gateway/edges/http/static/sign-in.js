// The dialog that chooses who the user is. It closes only once the gateway has accepted that.

import { call, identity, setIdentity } from "./api.js";
import { byId, sentence, write } from "./dom.js";

const dialog = byId("sign-in");
const { account, token, use } = dialog.querySelector("form").elements;

export function startSignIn(onChange) {
  byId("who").addEventListener("click", () => {
    [account.value, token.value] = [identity.account, identity.token];
    write(byId("sign-in-error"), "");
    dialog.showModal();
  });
  byId("sign-in-close").addEventListener("click", () => dialog.close());
  dialog.addEventListener("submit", async (event) => {
    event.preventDefault();
    const typed = { account: account.value.trim(), token: token.value.trim() };
    use.disabled = true;
    write(byId("sign-in-error"), "Checking…");
    try {
      if (typed.account || typed.token) await call("GET", "account", { as: typed });
      if (!dialog.open) return;
      setIdentity(typed);
      dialog.close();
      onChange();
    } catch (error) {
      write(byId("sign-in-error"), sentence(error.message), "refused");
    } finally {
      use.disabled = false;
    }
  });
}

export function showAccess({ open }) {
  byId("account-field").hidden = !open;
  write(
    byId("sign-in-hint"),
    open
      ? "Name your bot's account to see its orders. It needs no token."
      : "The operator issues tokens. Leave this empty to sign out.",
  );
}

// Carrying out what the operator asks for, and saying how it went.

import { byId, sentence, write } from "../dom.js";

let after = () => {};

export function afterEachAction(refresh) {
  after = refresh;
}

/** Runs `action` on a button's click or a form's submit, one at a time, and shows what it returns. */
export function on(element, action) {
  const isForm = element instanceof HTMLFormElement;
  const button = isForm ? element.querySelector("button") : element;
  const outcome = byId("operator-outcome");
  element.addEventListener(isForm ? "submit" : "click", async (event) => {
    event.preventDefault();
    if (button.ariaDisabled === "true") return;
    button.ariaDisabled = true;
    write(outcome, "Working…");
    try {
      write(outcome, await action());
    } catch (error) {
      write(outcome, sentence(error.message), "refused");
    }
    button.ariaDisabled = false;
    after();
  });
}

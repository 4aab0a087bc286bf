// Guards against a slip of the hand.

import { byId, write } from "./dom.js";

const dialog = byId("confirm");

/** Resolves to whether the user goes on. The safe answer has the focus. */
export function confirmed(question, verb) {
  write(byId("confirm-question"), question);
  write(byId("confirm-yes"), verb);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }),
  );
}

/** A double click presses a button once, and so does a key that is held down. */
export function ignoreRepeats() {
  const ignore = (event) => {
    event.preventDefault();
    event.stopPropagation();
  };
  const onClick = (event) => event.detail > 1 && event.target.closest("button") && ignore(event);
  addEventListener("click", onClick, true);
  addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && ignore(event));
}

for (const answer of ["yes", "no"])
  byId(`confirm-${answer}`).addEventListener("click", () => dialog.close(answer));

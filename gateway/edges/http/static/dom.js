// All text reaches the page through `write`, and only what has changed is touched.

export const byId = (id) => document.getElementById(id);

export function write(element, text, className = "") {
  if (element.textContent !== String(text)) element.textContent = text;
  if (element.className !== className) element.className = className;
}

const clock = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

export const timeOfDay = (microseconds) => clock.format(microseconds / 1000);

export const sentence = (text) => text.replace(/^./, (first) => first.toUpperCase());

/** A cell is its text, or its text and its class. */
export function fillRow(row, cells) {
  cells.forEach((cell, index) => write(row.cells[index] ?? row.insertCell(), ...[cell].flat()));
}

export function fillTable(body, rows) {
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach((cells, index) => fillRow(body.rows[index] ?? body.insertRow(), cells));
}

// All text reaches the page through `write` or `writeName`, and only what has changed is touched.

export const byId = (id) => document.getElementById(id);

export function write(element, text, className = "") {
  if (element.textContent !== String(text)) element.textContent = text;
  if (element.className !== className) element.className = className;
}

const clock = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

export const timeOfDay = (microseconds) => clock.format(microseconds / 1000);

export const sentence = (text) => text.replace(/^./, (first) => first.toUpperCase());

/** A name as it was typed, with its account beside it in small type. */
export function writeName(element, { label, account }, className = "") {
  element.className = className;
  const title = label ? `${label} (${account})` : account;
  if (element.title === title) return;
  const small = Object.assign(document.createElement("small"), { textContent: ` ${account}` });
  element.replaceChildren(...(label ? [label, small] : [account]));
  element.title = title;
}

/** A cell is its text, or its text and its class, or a function that writes it. */
export function fillRow(row, cells) {
  cells.forEach((cell, index) => {
    const element = row.cells[index] ?? row.insertCell();
    if (cell instanceof Function) cell(element);
    else write(element, ...[cell].flat());
  });
}

export function fillTable(body, rows) {
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach((cells, index) => fillRow(body.rows[index] ?? body.insertRow(), cells));
}

export function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(blob);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

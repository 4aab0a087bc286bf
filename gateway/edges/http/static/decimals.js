// Exact conversion between what people type, 100.50, and what the API carries, 10050.

/** Throws an error for the user if `text` is not a whole count of the last decimal place. */
export function toUnits(text, decimals, what) {
  const typed = text.trim();
  if (/^[1-9]\d{0,2},\d{3}$/.test(typed)) {
    throw new Error(`${what} ${typed} is ambiguous: write it with a point, or with no comma`);
  }
  const [, whole, fraction = ""] = /^(\d*)(?:[.,](\d*))?$/.exec(typed) ?? [];
  if (!whole && !fraction) throw new Error(`${what} must be a number such as 12.5`);
  const places = fraction.replace(/0+$/, "");
  if (places.length > decimals) {
    const rule = decimals ? `may have ${decimals} decimal places` : "must be a whole number";
    throw new Error(`${what} ${rule}`);
  }
  const units = BigInt(whole + places.padEnd(decimals, "0"));
  if (units > Number.MAX_SAFE_INTEGER) throw new Error(`${what} is too large`);
  return Number(units);
}

/** `units` is an integer or a BigInt. */
export function toText(units, decimals) {
  const digits = String(units < 0 ? -units : units).padStart(decimals + 1, "0");
  const point = digits.length - decimals;
  return `${units < 0 ? "-" : ""}${digits.slice(0, point)}${decimals ? "." : ""}${digits.slice(point)}`;
}

/** Of two decimal strings, with the decimals of the finer. */
export function difference(one, other) {
  const places = (text) => text.split(".")[1]?.length ?? 0;
  const decimals = Math.max(places(one), places(other));
  const units = (text) => BigInt(text.replace(".", "") + "0".repeat(decimals - places(text)));
  return toText(units(one) - units(other), decimals);
}

export function grouped(text) {
  return String(text).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
}

export function shown(units, decimals) {
  return units === null ? "–" : grouped(toText(units, decimals));
}

/** A decimal string, rounded to two places for show. */
export function money(text) {
  const [whole, fraction = ""] = text.replace("-", "").split(".");
  const cents = (BigInt(whole + fraction.padEnd(3, "0").slice(0, 3)) + 5n) / 10n;
  return shown(text.startsWith("-") ? -cents : cents, 2);
}

/** The text and colour of a gain or a loss. */
export function signed(text) {
  if (!/[1-9]/.test(text)) return [text.replace("-", ""), ""];
  return text.startsWith("-") ? [text, "sell"] : [`+${text}`, "buy"];
}

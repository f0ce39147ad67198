// Numbers and times, as the page writes them.

const decimals = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
const digits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export const number = (value) => (value === null || value === undefined ? "–" : decimals.format(value));
/** For what is measured, and may be of any size. */
export const rounded = (value) => (value === null || value === undefined ? "–" : digits.format(value));
export const count = (amount, noun) => `${amount} ${noun}${amount === 1 ? "" : "s"}`;
export const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${Math.round(share * 100)}%`);
export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`;

/** Write `{allowed: 5, denied: 0, errors: 2}` as "5 allowed, 2 errors". */
export const counts = (named) =>
  Object.entries(named)
    .filter(([, amount]) => amount)
    .map(([name, amount]) => `${number(amount)} ${name}`)
    .join(", ");

/** Write a time, with its date unless that is today. */
export function time(iso) {
  const when = new Date(iso);
  const today = when.toDateString() === new Date().toDateString();
  return when.toLocaleString([], { dateStyle: today ? undefined : "medium", timeStyle: "medium" });
}

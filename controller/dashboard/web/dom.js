// Building the page. Values enter it as text nodes only.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Write text only when it changes, so that screen readers and selections are left alone. */
export function write(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Show a message, or hide its place if there is none. */
export function say(target, message) {
  write(target, message);
  target.hidden = !message;
}

const shown = new WeakMap();

/** Rebuild `target` only if `data` differs from last time, and keep the keyboard's place in it. */
export function update(target, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(target) === key) return;
  shown.set(target, key);
  const focused = target.contains(document.activeElement) && document.activeElement.value;
  target.replaceChildren(...[build()].flat());
  if (!focused) return;
  const again = [...target.querySelectorAll("button")].find(({ value }) => value === focused);
  again?.focus({ preventScroll: true });
}

export const empty = (message) => element("p", { className: "empty" }, message);

/**
 * Show rows of `{cells, bad}`. A heading that starts with `#` stands over numbers, and a cell
 * `{label, value}` is a button.
 */
export function table(target, headings, rows, ifEmpty) {
  const content = (cell) =>
    typeof cell === "object" ? element("button", { type: "button", value: cell.value }, cell.label) : cell;
  const line = (tag, cells, className = "") =>
    element(
      "tr",
      { className },
      ...cells.map((cell, i) => element(tag, { className: headings[i][0] === "#" ? "n" : "" }, content(cell))),
    );
  update(target, [rows, ifEmpty], () => {
    if (!rows.length) return empty(ifEmpty);
    const head = element("thead", {}, line("th", headings.map((heading) => heading.replace("#", ""))));
    const body = rows.map(({ cells, bad }) => line("td", cells, bad ? "bad" : ""));
    return element("table", {}, head, element("tbody", {}, ...body));
  });
}

const decimals = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });
export const number = (value) => (value === null || value === undefined ? "–" : decimals.format(value));
export const count = (amount, noun) => `${amount} ${noun}${amount === 1 ? "" : "s"}`;
export const percent = (share) => (share > 0 && share < 0.005 ? "<1%" : `${Math.round(share * 100)}%`);
export const time = (iso) => new Date(iso).toLocaleString([], { dateStyle: "medium", timeStyle: "medium" });

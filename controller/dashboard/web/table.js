// Tables that change in place, so that a click or the keyboard's focus survives each new number.

import { element, empty, update } from "./dom.js";

const KINDS = { "#": "n", "~": "minor", "=": "brief", "!": "acts" };

function piece(part) {
  if (typeof part === "string") return part;
  if ("note" in part) return element("small", {}, part.note);
  const button = element("button", { type: "button", name: part.action ?? "", value: part.value }, part.label);
  if (part.about) button.ariaLabel = `${part.label.replace("…", "")} ${part.about}`;
  if (part.action) button.dataset.action = "";
  return button;
}

function column(heading) {
  const [, marks, name] = /^([#~=!]*)(.*)$/.exec(heading);
  return { name, className: [...marks].map((mark) => KINDS[mark]).join(" ") };
}

/**
 * Show rows of `{key, cells, bad}`. A cell is a part or a list of parts: text, `{note}` for a small
 * line, or `{label, value, action, about}` for a button. Marks before a heading say what is under it:
 * `#` numbers, `~` what a phone leaves out, `=` what is not wrapped, and `!` actions.
 */
export function table(target, headings, rows, ifEmpty) {
  const columns = headings.map(column);
  update(target, rows.length ? headings : ifEmpty, () => {
    if (!rows.length) return empty(ifEmpty);
    const head = element("tr", {}, ...columns.map(({ name, className }) => element("th", { className }, name)));
    return element("table", {}, element("thead", {}, head), element("tbody"));
  });
  const body = target.querySelector("tbody");
  if (!body) return;
  const keys = new Set(rows.map(({ key }) => key));
  const lines = new Map([...body.rows].map((line) => [line.rowKey, line]));
  for (const [key, line] of lines) if (!keys.has(key)) line.remove();
  const focused = body.contains(document.activeElement) && document.activeElement;
  let next = body.firstChild;
  for (const { key, cells, bad } of rows) {
    const line = lines.get(key) ?? element("tr", { rowKey: key }, ...columns.map(cellFor));
    line.classList.toggle("bad", Boolean(bad));
    cells.forEach((cell, i) => update(line.cells[i], cell, () => [cell].flat().filter(Boolean).map(piece)));
    if (line === next) next = next.nextSibling;
    else body.insertBefore(line, next);
  }
  if (focused && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

function cellFor({ name, className }) {
  const cell = element("td", { className });
  cell.dataset.heading = name;
  return cell;
}

export const badFirst = (rows) => rows.sort((a, b) => Boolean(b.bad) - Boolean(a.bad));

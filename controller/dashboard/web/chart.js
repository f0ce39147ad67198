// One plot of values against time, with a key that reads them off: now, or under the pointer.

import { element, shape } from "./dom.js";

// As in the figures, no meaning rests on colour alone.
const STYLES = [
  ["#0058a8", "none"], ["#d55e00", "7 3"], ["#14b087", "2 2"],
  ["#a8407c", "9 3 2 3"], ["#e69f00", "none"], ["#56b4e9", "4 4"],
];
export const MOST_LINES = STYLES.length;
const [GRID, MUTED] = ["#e3e6eb", "#566070"];
const [LEFT, RIGHT, TOP, BOTTOM] = [44, 14, 8, 20];
/** A line is broken where it has no value for longer than this. */
const GAP_S = 3;

function scaleTo(most) {
  const power = 10 ** Math.floor(Math.log10(most / 4));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size * 4 >= most);
  return Array.from({ length: Math.ceil(most / step - 1e-9) + 1 }, (_, i) => i * step);
}

const label = (x, y, anchor, text) => shape("text", { x, y, "text-anchor": anchor, "font-size": 11, fill: MUTED }, text);
const line = (d, [stroke, dash], width = 2) =>
  shape("path", { d, fill: "none", stroke, "stroke-dasharray": dash, "stroke-width": width, "stroke-linejoin": "round" });

export class Chart {
  #styles = new Map();
  #pointer = null;
  #shown = null;

  /** `write` turns a value into text, and the scale reaches at least to `least`. */
  constructor(title, write, least) {
    Object.assign(this, { write, least });
    this.svg = shape("svg", { role: "img", "aria-label": title });
    this.key = element("ul");
    for (const type of ["pointermove", "pointerleave"]) {
      this.svg.addEventListener(type, (event) => {
        this.#pointer = type === "pointermove" ? event.clientX - this.svg.getBoundingClientRect().left : null;
        if (this.#shown) this.draw(...this.#shown);
      });
    }
  }

  /** Draw lines of `{name, place, values}`, each value `[time, number]`, over the `span` seconds up to `end`. */
  draw(lines, end, span, ifEmpty) {
    this.#shown = [lines, end, span, ifEmpty];
    const { width, height } = this.svg.getBoundingClientRect();
    const marks = scaleTo(Math.max(this.least, ...lines.flatMap(({ values }) => values.map(([, value]) => value))));
    const x = (time) => (LEFT + (1 - (end - time) / span) * (width - LEFT - RIGHT)).toFixed(1);
    const y = (value) => (height - BOTTOM - (value / marks.at(-1)) * (height - TOP - BOTTOM)).toFixed(1);
    const shapes = marks.flatMap((mark) => [
      line(`M${LEFT},${y(mark)}H${width - RIGHT}`, [mark ? GRID : MUTED, "none"], 1),
      label(LEFT - 6, Number(y(mark)) + 4, "end", this.write(mark)),
    ]);
    for (let ago = 0; ago <= span; ago += span > 180 ? 120 : span / 3) {
      const text = !ago ? "now" : span > 60 ? `−${ago / 60} min` : `−${ago} s`;
      shapes.push(label(x(end - ago), height - 4, "middle", text));
    }
    if (!lines.length) shapes.push(label((LEFT + width) / 2, height / 2 - 12, "middle", ifEmpty));

    const share = this.#pointer === null ? 1 : (this.#pointer - LEFT) / (width - LEFT - RIGHT);
    const readAt = end - span * (1 - Math.min(Math.max(share, 0), 1));
    if (this.#pointer !== null && lines.length) shapes.push(line(`M${x(readAt)},${TOP}V${y(0)}`, [MUTED, "none"], 1));
    this.#restyle(lines);
    const entries = lines.map(({ name, values }) => {
      const style = this.#styles.get(name);
      const joins = (a, b) => values[a] && values[b] && values[b][0] - values[a][0] <= GAP_S;
      const d = values.map(([time, value], i) => `${joins(i - 1, i) ? "L" : "M"}${x(time)},${y(value)}`).join("");
      const alone = values.filter((_, i) => !joins(i - 1, i) && !joins(i, i + 1));
      const dots = alone.map(([time, value]) => shape("circle", { cx: x(time), cy: y(value), r: 2, fill: style[0] }));
      shapes.push(shape("g", { "data-line": name }, line(d, style), ...dots));
      const read = values.findLast(([time]) => time <= readAt + 0.5 && time >= readAt - GAP_S);
      const sample = shape("svg", { "aria-hidden": true }, line("M0,4h18", style));
      return element("li", {}, sample, name, element("strong", {}, read ? this.write(read[1]) : "–"));
    });
    this.svg.replaceChildren(...shapes);
    this.key.replaceChildren(...entries);
  }

  /** A line keeps its look while it is shown. Its `place` among its like gives it the same in each plot. */
  #restyle(lines) {
    const names = lines.map(({ name }) => name);
    for (const name of this.#styles.keys()) if (!names.includes(name)) this.#styles.delete(name);
    for (const { name, place } of lines.filter((each) => !this.#styles.has(each.name))) {
      const wishes = [STYLES[place % MOST_LINES], ...STYLES];
      this.#styles.set(name, wishes.find((style) => style && ![...this.#styles.values()].includes(style)));
    }
  }
}

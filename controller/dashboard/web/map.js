// Link state, measured load and troubled nodes, laid over the map.

import { shape } from "./dom.js";
import { nodeTrouble } from "./parts.js";

const [LOAD, DOWN, WORDS] = ["#a3abb8", "#d55e00", "#a84300"];
const WIDEST = 7;
const LOAD_KEY = "measured load: this wide at 100%, each way on its right";
const KEY_HEIGHT = 18;
const [LETTER_WIDTH, TAG_HEIGHT] = [6.8, 14];
const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];

const stroke = (d, colour, width, dash = "none") =>
  shape("path", { d, fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dash });

function cross(x, y) {
  const d = `M${x - 6},${y - 6}l12,12m0,-12l-12,12`;
  return [stroke(d, "#fff", 8), stroke(d, DOWN, 3.5)];
}

const overlap = (a, b) =>
  Math.max(0, Math.min(a.x + a.width, b.x + b.width) - Math.max(a.x, b.x)) *
  Math.max(0, Math.min(a.y + a.height, b.y + b.height) - Math.max(a.y, b.y));

/** Return a function that picks, of some places, the first that covers least of the map's labels. */
function roomOn(map) {
  const labels = '[data-node] > rect, [data-layer="names"] text, [data-layer="overlay"] g:not([transform]) > rect';
  let taken;
  return (centres, width, height) => {
    taken ??= [...map.querySelectorAll(labels)].map((label) => label.getBBox());
    const widest = map.viewBox.baseVal.width - width;
    const places = centres.map(([x, y]) => ({
      x: Math.min(Math.max(x - width / 2, 0), widest),
      y: Math.max(y - height / 2, 0),
      width,
      height,
    }));
    const costs = places.map((place) => taken.reduce((sum, other) => sum + overlap(place, other), 0));
    const place = places[costs.indexOf(Math.min(...costs))];
    taken.push(place);
    return [place.x + width / 2, place.y + height / 2];
  };
}

/** Write a word beside a point, at least `clear` of it. */
function tag(room, [x, y], clear, words) {
  const width = words.length * LETTER_WIDTH + 4;
  const around = (far) => SIDES.map(([dx, dy]) => [x + dx * (far + width / 2), y + dy * (far + TAG_HEIGHT / 2)]);
  const centre = room([clear, clear + 14, clear + 28].flatMap(around), width, TAG_HEIGHT);
  const font = { x: centre[0], y: centre[1] + 4, "font-size": 11, "font-weight": "bold", "text-anchor": "middle" };
  return shape("text", { ...font, "data-tag": "", fill: WORDS, stroke: "#fff", "stroke-width": 4, "paint-order": "stroke" }, words);
}

/** Each direction's load lies on the right of the way it flows, outside any lane on the link. */
function linkMarks(link, [ax, ay, bx, by], room) {
  if (!link.up) {
    const at = room([0.5, 0.4, 0.6, 0.3, 0.7].map((part) => [ax + (bx - ax) * part, ay + (by - ay) * part]), 18, 18);
    const over = [...cross(...at), tag(room, at, 9, link.held_s ? "held back" : "down")];
    return { under: [stroke(`M${ax},${ay} ${bx},${by}`, DOWN, 2.5, "3 4")], over };
  }
  const length = Math.hypot(bx - ax, by - ay) || 1;
  const sides = [[link.load_ab, 1], [link.load_ba, -1]].filter(([load]) => load >= 0.005);
  const under = sides.map(([load, side]) => {
    const width = 2 + (WIDEST - 2) * Math.min(load, 1);
    const away = (side * (width / 2 + 2.5)) / length;
    const [dx, dy] = [(ay - by) * away, (bx - ax) * away];
    return stroke(`M${ax + dx},${ay + dy} ${bx + dx},${by + dy}`, LOAD, width);
  });
  return { under, over: [] };
}

/** Mark state and load on a map that was drawn for the nodes and links of `status`. */
export function markMap(map, status) {
  let layers = [...map.querySelectorAll('[data-layer="live"]')];
  if (!layers.length) {
    layers = [0, 1].map(() => shape("g", { "data-layer": "live", "pointer-events": "none" }));
    map.querySelector("[data-node]").before(layers[0]);
    map.append(layers[1]);
    const taller = map.viewBox.baseVal.height + KEY_HEIGHT;
    map.viewBox.baseVal.height = taller;
    for (const frame of [map, map.firstChild]) frame.setAttribute("height", taller);
  }
  const [under, over, room] = [[], [], roomOn(map)];
  const [lines, boxes] = ["[data-link]", "[data-node] > rect"].map((them) => map.querySelectorAll(them));
  status.nodes.forEach((node, i) => {
    const trouble = nodeTrouble(node);
    if (!trouble) return;
    const [x, y, size] = ["x", "y", "width"].map((name) => Number(boxes[i].getAttribute(name)));
    const ring = stroke(`M${x - 4},${y - 4}h${size + 8}v${size + 8}h${-size - 8}Z`, DOWN, 2, "4 3");
    over.push(ring, tag(room, [x + size / 2, y + size / 2], size / 2 + 6, trouble));
  });
  status.links.forEach((link, i) => {
    lines[i].dataset.state = link.up ? "up" : "down";
    const ends = lines[i].querySelector("path").getAttribute("d").match(/-?[\d.]+/g).map(Number);
    const marks = linkMarks(link, ends, room);
    under.push(...marks.under);
    over.push(...marks.over);
  });
  const y = map.viewBox.baseVal.height - 13;
  const words = shape("text", { "font-size": 11.5, fill: "#566070", x: 35, y: y + 4 }, LOAD_KEY);
  over.push(stroke(`M12,${y}h18`, LOAD, WIDEST), words);
  layers[0].replaceChildren(...under);
  layers[1].replaceChildren(...over);
}

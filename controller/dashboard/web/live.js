// What changes from moment to moment: health, link state and load, and the chains' state.

import { $, count, element, number, percent, say, table, update, write } from "./dom.js";

const [LOAD, DOWN] = ["#a3abb8", "#d55e00"];
const WIDEST = 7;
const LOAD_KEY = "measured load: this wide at 100%, each direction on its right-hand side";
const KEY_HEIGHT = 18;

function nodeTrouble(node) {
  if (!node.switch) return "switch down";
  if (node.drained) return "drained";
  return node.packets_per_ms && !node.agent ? "no agent" : "";
}

function troubles(status) {
  const down = (amount, noun) => (amount ? [`${count(amount, noun)} down`] : []);
  return [
    ...down(status.links.filter((link) => !link.up).length, "link"),
    ...down(status.chains.filter((chain) => chain.state !== "up").length, "chain"),
    ...down(status.nodes.filter((node) => !node.switch).length, "node"),
    ...down(status.nodes.filter((node) => nodeTrouble(node) === "no agent").length, "agent"),
  ];
}

export function showHealth(message, bad) {
  say($("health"), message);
  $("health").classList.toggle("bad", bad);
  document.title = bad ? `${message} · Chainlane` : "Chainlane";
}

/** `measured` says that the latest run is of the plan in force, so that its times can stand beside it. */
export function showStatus(status, measured) {
  const wrong = status.ready ? troubles(status) : [];
  showHealth(wrong.join(", ") || (status.ready ? "All up" : "Starting"), wrong.length > 0);
  const { activity, progress } = status;
  const best = progress?.total_ms ? `, best total ${number(progress.total_ms)} ms` : "";
  const doing = progress ? `${activity} for ${progress.elapsed_s.toFixed(1)} s${best}` : activity;
  write($("activity"), status.emulated ? `emulated at dilation ${number(status.dilation)} · ${doing}` : doing);

  const share = (all, isUp) => `${all.filter(isUp).length} of ${all.length}`;
  const tiles = [
    ["Plan in force", status.plan_id === null ? "none" : String(status.plan_id)],
    ["Total", status.total_ms === null ? "–" : `${number(status.total_ms)} ms`],
    ["Chains up", share(status.chains, (chain) => chain.state === "up")],
    ["Links up", share(status.links, (link) => link.up)],
    ["Rules", number(status.rules)],
  ];
  update($("tiles"), tiles, () =>
    tiles.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
  update($("warnings"), status.warnings, () =>
    status.warnings.map((warning) => element("p", { className: "notice" }, warning)),
  );

  const badFirst = (rows) => rows.sort((a, b) => b.bad - a.bad);
  const chains = status.chains.map((chain) => {
    const bad = chain.state !== "up";
    const cells = [
      bad ? chain.name : { label: chain.name, value: chain.name },
      bad ? `down: ${chain.reason ?? "no reason given"}` : "up",
      [chain.source, ...chain.nodes, chain.destination].filter((stop, i, all) => stop !== all[i - 1]).join(" → "),
      number(chain.predicted_ms),
      number(measured ? chain.measured_ms : null),
    ];
    return { cells, bad };
  });
  const headings = ["Chain", "State", "Stops", "#Predicted (ms)", "#Measured (ms)"];
  table($("chains"), headings, badFirst(chains), "No chains yet. Add one with chainlane chains add.");
  const links = status.links.map(({ a, b, up, mbps, load_ab, load_ba }) => ({
    cells: [`${a} – ${b}`, up ? "up" : "down", number(mbps), percent(load_ab), percent(load_ba)],
    bad: !up,
  }));
  table($("links"), ["Link", "State", "#Mbit/s", "#Load →", "#Load ←"], badFirst(links), "No links are known yet.");
}

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

const stroke = (d, colour, width, dash = "none") =>
  shape("path", { d, fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dash });

function cross(x, y) {
  const d = `M${x - 6},${y - 6}l12,12m0,-12l-12,12`;
  return [stroke(d, "#fff", 8), stroke(d, DOWN, 3.5)];
}

function tag(x, y, words, colour) {
  const font = { x, y, "font-size": 11, "font-weight": "bold", "text-anchor": "middle" };
  return shape("text", { ...font, fill: colour, stroke: "#fff", "stroke-width": 4, "paint-order": "stroke" }, words);
}

/** Each direction's load lies on the right of the way it flows, outside any lane on the link. */
function linkMarks(link, [ax, ay, bx, by]) {
  const [x, y] = [(ax + bx) / 2, (ay + by) / 2];
  if (!link.up) {
    const over = [...cross(x, y), tag(x, y + 20, "down", "#a84300")];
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
  const [under, over] = [[], []];
  const [lines, boxes] = ["[data-link]", "[data-node] > rect"].map((them) => map.querySelectorAll(them));
  status.links.forEach((link, i) => {
    lines[i].dataset.state = link.up ? "up" : "down";
    const ends = lines[i].querySelector("path").getAttribute("d").match(/-?[\d.]+/g).map(Number);
    const marks = linkMarks(link, ends);
    under.push(...marks.under);
    over.push(...marks.over);
  });
  status.nodes.forEach((node, i) => {
    const trouble = nodeTrouble(node);
    if (!trouble) return;
    const [x, y, size] = ["x", "y", "width"].map((name) => Number(boxes[i].getAttribute(name)));
    const ring = stroke(`M${x - 4},${y - 4}h${size + 8}v${size + 8}h${-size - 8}Z`, DOWN, 2, "4 3");
    over.push(ring, tag(x + size / 2, y + size + 17, trouble, "#a84300"));
  });
  const y = map.viewBox.baseVal.height - 13;
  const words = shape("text", { "font-size": 11.5, fill: "#566070", x: 35, y: y + 4 }, LOAD_KEY);
  over.push(stroke(`M12,${y}h18`, LOAD, WIDEST), words);
  layers[0].replaceChildren(...under);
  layers[1].replaceChildren(...over);
}

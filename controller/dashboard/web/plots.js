// Rates, delays and loads over the last minutes. The controller keeps them, so a reload loses none.

import { get } from "./api.js";
import { Chart, MOST_LINES } from "./chart.js";
import { $, element, offer } from "./dom.js";
import { rounded } from "./words.js";

const KEPT_S = 600;
const LATELY = 5;
const share = (load) => `${rounded(load * 100)}%`;
const arrow = (a, b) => `${a} → ${b}`;
const withMatch = ({ chains }) => chains.filter(({ match }) => match).map(({ name }) => name);

// `value` reads one thing's value in a point, and `more` has the further lines of one that is picked.
const PLOTS = [
  {
    id: "rate", title: "Rate of chains", unit: "Mbit/s entering", write: rounded, least: 0.01,
    names: withMatch,
    value: (point, name) => point.chains.get(name)?.mbps ?? 0,
    more: { delivered: (point, name) => point.chains.get(name)?.delivered_mbps ?? 0 },
    ifEmpty: "No chain has a match.",
  },
  {
    id: "delay", title: "Delay of chains", unit: "ms, one way", write: rounded, least: 0.1,
    names: withMatch,
    value: (point, name) => point.chains.get(name)?.delay_ms,
    more: {
      replies: (point, name) => point.chains.get(name)?.reply_delay_ms,
      "clocks' error": (point, name) => point.chains.get(name)?.delay_error_ms || undefined,
    },
    ifEmpty: "No packet has been timed.",
  },
  {
    id: "node-load", title: "Load on nodes", unit: "of their speed", write: share, least: 0.1,
    names: ({ nodes }) => nodes.filter((node) => node.packets_per_ms).map(({ name }) => name),
    value: (point, name) => point.nodes.get(name) ?? 0,
    ifEmpty: "No node runs functions.",
  },
  {
    id: "link-load", title: "Load on links", unit: "of their rate", write: share, least: 0.1,
    names: ({ links }) => links.flatMap(({ a, b }) => [arrow(a, b), arrow(b, a)]),
    value: (point, name) => point.links.get(name) ?? 0,
    ifEmpty: "No links are known yet.",
  },
];

let [points, status] = [[], null];

for (const plot of PLOTS) {
  plot.chart = new Chart(plot.title, plot.write, plot.least);
  plot.picker = element("select", { ariaLabel: `Lines in ${plot.title}`, onchange: draw });
  const heading = element("h3", {}, plot.title, element("small", {}, plot.unit));
  const top = element("div", { className: "heading" }, heading, plot.picker);
  $("plots").append(element("div", { id: plot.id, className: "plot" }, top, plot.chart.svg, plot.chart.key));
}

function draw() {
  if (!status) return;
  const [span, end] = [Number($("span").value), points.at(-1)?.time ?? 0];
  const recent = points.filter(({ time }) => time >= end - span);
  for (const plot of PLOTS) {
    const names = plot.names(status);
    offer(plot.picker, [["", names.length > MOST_LINES ? `Highest ${MOST_LINES}` : "All"], ...names.map((name) => [name])]);
    const lineOf = (name, value, label = name) => ({
      name: label,
      place: names.indexOf(label),
      values: recent.map((point) => [point.time, value(point, name)]).filter(([, found]) => found !== undefined),
    });
    const picked = plot.picker.value;
    const more = Object.entries(plot.more ?? {}).map(([label, value]) => lineOf(picked, value, `${picked}, ${label}`));
    const lines = picked ? [lineOf(picked, plot.value), ...more] : highest(names, plot.value, recent).map((name) => lineOf(name, plot.value));
    const ifEmpty = recent.length ? plot.ifEmpty : "Waiting for the first counts.";
    plot.chart.draw(lines.filter(({ values }) => values.length), end, span, ifEmpty);
  }
}

/** Return those that were or are highest, in their own order, so that the key stands still. */
function highest(names, value, recent) {
  const peak = (name, among) => among.reduce((most, point) => Math.max(most, value(point, name) ?? 0), 0);
  const lately = recent.slice(-LATELY);
  const heights = new Map(names.map((name) => [name, peak(name, recent) + peak(name, lately)]));
  const top = new Set([...names].sort((a, b) => heights.get(b) - heights.get(a)).slice(0, MOST_LINES));
  return names.filter((name) => top.has(name));
}

export function follow(latest) {
  const isFirst = !status;
  status = latest;
  if (isFirst) draw();
}

export async function refresh() {
  const known = points;
  const { data } = await get(`traffic?since=${points.at(-1)?.time ?? 0}`);
  if (!data.length || known !== points) return;
  const added = data.map(({ time, chains, nodes, links }) => ({
    time,
    chains: new Map(Object.entries(chains)),
    nodes: new Map(Object.entries(nodes)),
    links: new Map(links.map(([a, b, load]) => [arrow(a, b), load])),
  }));
  points = [...points, ...added].filter(({ time }) => time >= added.at(-1).time - KEPT_S);
  draw();
}

/** Fetch all again: the controller that comes back may be another, with another clock. */
export function invalidate() {
  points = [];
}

$("span").addEventListener("change", draw);
addEventListener("resize", draw);

// The tables of nodes, links and hosts, with what can be done to each.

import { act, onButton } from "./acting.js";
import { preview } from "./candidate.js";
import { $ } from "./dom.js";
import { badFirst, table } from "./table.js";
import { counts, number, percent } from "./words.js";

const MOST_HOSTS = 500;

export function nodeTrouble(node) {
  if (!node.switch) return "switch down";
  if (node.agent_expected && !node.agent) return "no agent";
  return node.drained ? "drained" : "";
}

/** A button whose value is the change that it previews. */
const change = (label, about, proposal) => ({ label: `${label}…`, about, action: "preview", value: JSON.stringify(proposal) });

function nodeRow(node, emulated) {
  const { name, packets_per_ms: speed } = node;
  const trouble = nodeTrouble(node);
  const dead = !node.switch ? "switch" : trouble === "no agent" && "agent";
  const dropped = counts({ filtered: node.filtered, ...node.dropped });
  const cells = [
    [name, { note: node.address }],
    [trouble || "up", dropped && { note: dropped }],
    speed ? percent(node.planned_load) : "–",
    speed ? percent(node.measured_load) : "–",
    [
      emulated && dead && change("Restart", `the ${dead} of ${name}`, { restart: { program: dead, node: name } }),
      node.drained ? change("Undrain", name, { undrain: name }) : speed && change("Drain", name, { drain: name }),
    ],
  ];
  return { key: name, cells, bad: Boolean(dead) };
}

function linkRow({ a, b, up, reason, held_s, mbps, cables, load_ab, load_ba }, emulated, drops) {
  const name = `${a} – ${b}`;
  const dropped = [[a, b], [b, a]].flatMap((way) => {
    const found = drops.get(JSON.stringify(way));
    return found ? { note: `to ${way[1]}: ${found}` } : [];
  });
  const cells = [
    [name, cables > 1 && { note: `${cables} cables` }],
    [up ? "up" : held_s ? "held back" : "down", reason && { note: reason.replace(/^it is down: /, "") }, ...dropped],
    number(mbps),
    percent(load_ab),
    percent(load_ba),
    emulated && change(up || held_s ? "Cut" : "Mend", name, { link: { a, b, up: !(up || held_s) } }),
  ];
  return { key: JSON.stringify([a, b]), cells, bad: !up };
}

export function follow({ nodes, links, hosts, link_drops, emulated }) {
  const nodeRows = badFirst(nodes.map((node) => nodeRow(node, emulated)));
  table($("nodes"), ["Node", "State and drops", "#~Planned", "#Load", "!"], nodeRows, "No nodes are known yet.");
  const drops = new Map(link_drops.map((way) => [JSON.stringify([way.source, way.target]), counts(way.dropped)]));
  const linkRows = badFirst(links.map((link) => linkRow(link, emulated, drops)));
  const headings = ["=Link", "State and drops", "#~Mbit/s", "#Load →", "#Load ←", "!"];
  table($("links"), headings, linkRows, "No links are known yet.");
  const hostRows = hosts.slice(0, MOST_HOSTS).map(({ mac, node, port, addresses }) => ({
    key: mac,
    cells: [addresses.join(", ") || "–", mac, node, String(port)],
  }));
  const more = hosts.length - MOST_HOSTS;
  if (more > 0) hostRows.push({ key: "more", cells: [`and ${number(more)} more`, "", "", ""] });
  table($("hosts"), ["Address", "=Ethernet address", "Switch", "#Port"], hostRows, "No host has been learned yet.");
}

for (const id of ["nodes", "links"]) onButton(id, (proposal) => act("Previewing", () => preview(proposal)));

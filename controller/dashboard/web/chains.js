// The table of chains: what each is, and the traffic on it.

import { act, onButton } from "./acting.js";
import { preview } from "./candidate.js";
import { $ } from "./dom.js";
import { edit } from "./editor.js";
import { pickChain } from "./plans.js";
import { badFirst, table } from "./table.js";
import { counts, number, rounded } from "./words.js";

const OLD_S = 5;
const HEADINGS = ["Chain", "State", "Match", "Stops and counters", "#Mbit/s", "#Delay (ms)", "#Batch (ms)", "#Delivered", "#Filtered", "#Lost", "!"];

function matchText({ match, symmetric }) {
  if (!match) return [{ note: "no match: only measurements" }];
  const end = (word, address, port) => (address || port ? [word, address, port && `port ${port}`] : []);
  const words = [match.protocol, ...end("from", match.source, match.source_port), ...end("to", match.destination, match.port)];
  const more = [symmetric && "and replies", match.priority && `priority ${match.priority}`].filter(Boolean).join(", ");
  return [words.filter(Boolean).join(" "), more && { note: more }];
}

function stateText(chain) {
  if (chain.state !== "up") return ["down", { note: chain.reason ?? "no reason given" }];
  const late = (ms, how) => ms && { note: `${number(ms)} ms after its deadline${how}` };
  const lateness = late(chain.late_ms, "") || late(chain.measured_late_ms, ", as measured") || late(chain.predicted_late_ms, " on real queues");
  return [chain.late_ms ? "up, but late" : "up", lateness];
}

function functionsText({ source, destination, functions }) {
  const stops = functions.map(({ type, node, pinned }) => (node ? `${type} ${pinned ? "pinned to" : "on"} ${node}` : type));
  const notes = functions.map(({ type, counters, stays_for, fault }) => {
    const told = [fault, counts(counters), stays_for && `stays for ${stays_for}`].filter(Boolean).join("; ");
    return told && { note: `${type}: ${told}` };
  });
  return [[source, ...stops, destination].join(" → "), ...notes];
}

function delayText({ delay, reply_delay }) {
  const written = ({ median_ms, error_ms }) => rounded(median_ms) + (error_ms ? ` ± ${rounded(error_ms)}` : "");
  const age = delay?.age_s > OLD_S && { note: `${Math.round(delay.age_s)} s ago` };
  return [delay ? written(delay) : "–", age || (reply_delay && { note: `back ${written(reply_delay)}` })];
}

function row(chain, measured) {
  const { name, traffic, measured_ms } = chain;
  const total = (what) => {
    const rate = traffic?.[`${what}_per_s`];
    return [number(traffic?.[what]), rate && { note: `+${rounded(rate)}/s` }];
  };
  const cells = [
    chain.state === "up" ? { label: name, value: name } : name,
    stateText(measured ? chain : { ...chain, measured_late_ms: null }),
    matchText(chain),
    functionsText(chain),
    rounded(traffic?.mbps),
    traffic ? delayText(traffic) : "–",
    [number(chain.predicted_ms), measured && measured_ms !== null && { note: `measured ${number(measured_ms)}` }],
    ...["delivered", "filtered", "lost"].map(total),
    [
      { label: "Edit…", value: name, action: "edit", about: name },
      { label: "Remove…", value: name, action: "remove", about: name },
    ],
  ];
  return { key: name, cells, bad: chain.state !== "up" || Boolean(chain.late_ms) };
}

/** `measured` says that the latest run is of the plan in force. */
export function follow({ chains }, measured) {
  table($("chains"), HEADINGS, badFirst(chains.map((chain) => row(chain, measured))), "No chains yet.");
}

onButton("chains", (name, action) => {
  if (action === "edit") act("Loading", () => edit(name));
  else if (action === "remove") act("Previewing", () => preview({ remove: name }));
  else pickChain(name);
});

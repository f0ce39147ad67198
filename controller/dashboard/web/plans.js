// The map and the schedule: of the plan in force, or of the candidate while there is one.

import { onButton } from "./acting.js";
import { draw, get } from "./api.js";
import * as candidate from "./candidate.js";
import { $, empty, phone, write } from "./dom.js";
import { markMap } from "./map.js";

let status = null;
/** What the map shows: `{key, network, names, pick}`. */
let drawn = {};

function networkOf({ nodes, links }) {
  return JSON.stringify({
    nodes: nodes.map(({ name, x, y, packets_per_ms }) => ({ name, x, y, packets_per_ms })),
    links: links.map(({ a, b, mbps, delay_ms }) => ({ a, b, mbps, delay_ms })),
  });
}

export function follow(latest) {
  status = latest;
  const map = $("network").querySelector(".map svg");
  if (map && drawn.network === networkOf(status)) markMap(map, status);
}

export function pickChain(name) {
  const index = drawn.names?.indexOf(name) ?? -1;
  if (index < 0) return;
  drawn.pick(index);
  $("network").querySelector("select").focus({ preventScroll: true });
  $("network").querySelector(".pair").scrollIntoView({ block: "nearest" });
}

/** Draw the map and the schedule again, if the network or the plan to show has changed. */
export async function refresh() {
  const [shown, id, network, narrow] = [candidate.current(), status.plan_id, networkOf(status), phone.matches];
  const key = `${shown ? `candidate ${shown.serial}` : `plan ${id}`} ${narrow}`;
  if (drawn.key === key && drawn.network === network) return;
  if (!status.nodes.length) {
    drawn = { key, network };
    return $("network").replaceChildren(empty("No switch has connected yet."));
  }
  const plan = shown ?? (id === null ? null : await get(`plans/${id}`));
  const body = `{"network": ${network}, "plan": ${plan?.text ?? null}, "narrow": ${narrow}}`;
  const html = await draw("plan", body);

  const old = $("network").querySelector("select");
  const [picked, focused] = [old?.value, old === document.activeElement];
  const pickedName = drawn.names?.[picked];
  $("network").innerHTML = html;
  drawn = { key, network, names: plan?.data.chains.map(({ name }) => name) };
  if (plan) {
    const select = $("network").querySelector("select");
    const same = drawn.names.indexOf(pickedName);
    if (picked === "all" && drawn.names.length && old.length > 1) select.value = "all";
    else if (same >= 0) select.value = same;
    drawn.pick = Viewer.attach($("network").querySelector(".explorer"), (chain) => draw(`plan/${chain}`, body));
    if (focused) select.focus({ preventScroll: true });
  }
  Viewer.offerSaving($("network"));
  write($("showing"), shown ? shown.title : plan ? `Plan ${id}, in force` : "No plan is in force yet");
  follow(status);
}

/** Forget what is drawn: after a restart, the same number may name another plan. */
export function invalidate() {
  drawn.key = undefined;
}

onButton("changes", pickChain);

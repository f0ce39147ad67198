// The drawn plan, the candidate that awaits a decision, the history and the latest measurement.

import { draw, get } from "./api.js";
import { $, count, empty, number, table, time, write } from "./dom.js";
import { markMap } from "./live.js";

let status = null;
/** A preview or an old plan: `{data, text, title, against}`. It is drawn instead of the plan in force. */
let candidate = null;
/** What the map shows: `{key, network, names, pick}`. */
let drawn = {};
let drawnRun, measuredPlan;
let proposals = 0;

export const currentCandidate = () => candidate;
export const isMeasured = (planId) => planId === measuredPlan;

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
  $("candidate-stale").hidden = !candidate || candidate.against === status.plan_id;
}

export function propose(answer, title) {
  candidate = { ...answer, title, against: status.plan_id, serial: ++proposals };
  const { change, total_ms, optimal, bound_ms } = answer.data;
  const before = change ? change.before_ms : status.total_ms;
  let gain = `Its total is ${number(total_ms)} ms`;
  if (before) {
    const saved = before - total_ms;
    const size = `${number(Math.abs(saved))} ms (${number(Math.abs(saved / before) * 100)}%)`;
    gain += Math.abs(saved) < 1e-5 ? ", the same as now" : `, ${size} ${saved > 0 ? "less" : "more"} than now`;
  }
  gain += optimal ? ". No plan is better." : bound_ms === null ? "." : `. The lower bound is ${number(bound_ms)} ms.`;
  if (change?.chains.length) gain += ` ${count(change.chains.length, "chain")} would change.`;
  write($("candidate-title"), title);
  write($("candidate-gain"), gain);
  const nodes = (names) => names?.join(", ") || "–";
  const rows = (change?.chains ?? []).map(({ name, kind, before, after }) => ({
    cells: [kind === "removed" ? name : { label: name, value: name }, kind, nodes(before), nodes(after)],
  }));
  table($("changes"), ["Chain", "Change", "Functions now on", "Functions then on"], rows, "No chain would change.");
  $("changes").hidden = !change;
  $("candidate").hidden = false;
  $("candidate").focus();
}

export function discard() {
  if ($("candidate").contains(document.activeElement)) $("preview").focus();
  candidate = null;
  $("candidate").hidden = true;
}

export function pickChain(name) {
  const index = drawn.names?.indexOf(name) ?? -1;
  if (index < 0) return;
  drawn.pick(index);
  $("network").querySelector("select").focus({ preventScroll: true });
  $("network").querySelector(".pair").scrollIntoView({ block: "nearest" });
}

/** Draw the map and the schedule again, if the network or the plan to show has changed. */
export async function refreshNetwork() {
  const [shown, id, network] = [candidate, status.plan_id, networkOf(status)];
  const key = shown ? `candidate ${shown.serial}` : `plan ${id}`;
  if (drawn.key === key && drawn.network === network) return;
  if (!status.nodes.length) {
    drawn = { key, network };
    return $("network").replaceChildren(empty("No switch has connected yet."));
  }
  const plan = shown ?? (id === null ? null : await get(`plans/${id}`));
  const body = `{"network": ${network}, "plan": ${plan?.text ?? null}}`;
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

export async function refreshHistory() {
  const rows = (await get("plans?limit=50")).data.map((plan) => ({
    cells: [
      plan.in_force ? `${plan.id}, in force` : { label: `View ${plan.id}`, value: String(plan.id) },
      time(plan.created),
      plan.reason,
      plan.solver,
      number(plan.total_ms),
      plan.optimal ? "optimal" : number(plan.bound_ms),
      number(plan.solve_s),
    ],
  }));
  const headings = ["Plan", "Made", "Reason", "Solver", "#Total (ms)", "#Bound (ms)", "#Solving (s)"];
  table($("history"), headings, rows, "No plan has been installed yet.");
}

export async function refreshMeasurement() {
  const [run] = (await get("runs?limit=1")).data;
  measuredPlan = run?.plan_id;
  const key = run ? `${run.id} ${run.created}` : "";
  if (drawnRun !== key) {
    if (run) $("measurement").innerHTML = await draw("run", (await get(`runs/${run.id}`)).text);
    else $("measurement").replaceChildren(empty("Nothing has been measured yet. Measure sends each chain's batch and times it."));
    Viewer.offerSaving($("measurement"));
    drawnRun = key;
  }
  const old = run && run.plan_id !== status.plan_id ? ", which is no longer in force" : "";
  write($("measured-when"), run ? `${time(run.created)}, of plan ${run.plan_id}${old}` : "");
}

/** Forget what is drawn: after a restart, the same numbers may name other plans. */
export function invalidate() {
  drawn.key = drawnRun = undefined;
}

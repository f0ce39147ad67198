// What the controller has stored: plans, the latest measurement, and flow runs.

import { act, onButton } from "./acting.js";
import { call, draw, get } from "./api.js";
import { propose } from "./candidate.js";
import { $, empty, phone, write } from "./dom.js";
import { table } from "./table.js";
import { number, time } from "./words.js";

const REPEATS = 3;
let drawnRun, latestRun;

/** Say whether the latest run is of this plan, so that its times can stand beside it. */
export const isMeasured = (planId) => planId === latestRun?.plan_id;

export async function refreshPlans() {
  const rows = (await get("plans?limit=50")).data.map((plan) => ({
    key: plan.id,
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
  const headings = ["=Plan", "=Made", "Reason", "~Solver", "#Total (ms)", "#~Bound (ms)", "#~Solving (s)"];
  table($("history"), headings, rows, "No plan has been installed yet.");
}

export async function refreshMeasurement(planId) {
  const run = (latestRun = (await get("runs?limit=1")).data[0]);
  const key = run ? `${run.id} ${run.created} ${phone.matches}` : "";
  if (drawnRun !== key) {
    if (run) $("measurement").innerHTML = await draw(phone.matches ? "run?narrow" : "run", (await get(`runs/${run.id}`)).text);
    else $("measurement").replaceChildren(empty("Nothing has been measured yet. Measure sends each chain's batch and times it."));
    Viewer.offerSaving($("measurement"));
    drawnRun = key;
  }
  $("perfetto").hidden = !run;
  const old = run && run.plan_id !== planId ? ", which is no longer in force" : "";
  write($("measured-when"), run ? `${time(run.created)}, of plan ${run.plan_id}${old}` : "");
}

export async function refreshFlows() {
  const rows = (await get("flows?limit=20")).data.map((run) => ({
    key: run.id,
    cells: [
      [time(run.created), { note: `run ${run.id}, of plan ${run.plan_id}` }],
      [number(run.flows), { note: `${number(run.offered_mbps)} Mbit/s` }],
      Object.entries(run.mean_ms).map(([variant, ms]) => ({ note: `${variant}: ${number(ms)} ms` })),
      { label: "Save", value: String(run.id), action: "save", about: `flow run ${run.id}` },
    ],
  }));
  const headings = ["Made", "#Flows", "Mean completion time", "!"];
  table($("flows"), headings, rows, "No flow run is stored. POST /v1/flows makes one, in an emulation.");
}

export function invalidate() {
  drawnRun = undefined;
}

const save = ({ text }, name) => Viewer.download(new Blob([text], { type: "application/json" }), name);

onButton("history", (id) =>
  act("Loading", async () => propose(await get(`plans/${id}`), `Plan ${id} from the history, not in force`)),
);
onButton("measure", () =>
  act("Measuring", async () => {
    const { data } = await call("POST", "runs", { body: { repeat: REPEATS } });
    return `Measured ${number(data.measured_total_ms)} ms in total, against ${number(data.predicted_total_ms)} ms predicted.`;
  }),
);
onButton("perfetto", () =>
  act("Saving", async () => {
    const { id } = latestRun;
    save(await call("POST", "dashboard/perfetto", { body: (await get(`runs/${id}`)).text }), `run-${id}-trace.json`);
  }),
);
onButton("flows", (id) => act("Saving", async () => save(await get(`flows/${id}`), `flows-${id}.json`)));

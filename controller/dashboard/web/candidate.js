// A preview or an old plan, which awaits the operator's decision. Nothing changes before that.

import { act, onButton, onSubmit } from "./acting.js";
import { call } from "./api.js";
import { $, element, write } from "./dom.js";
import { table } from "./table.js";
import { number, percent, sentence } from "./words.js";

const [MOST_LOADS, MOST_EDITS] = [12, 20];

/** `{data, text, title, against, serial, applied}`. It is drawn instead of the plan in force. */
let candidate = null;
let status = null;
let [proposals, opener] = [0, null];

export const current = () => candidate;

export function follow(latest) {
  status = latest;
  // A restart or a mended link shows no plan, so no other plan can outdate it.
  const showsNoPlan = candidate?.data.preview && !candidate.data.change;
  $("candidate-stale").hidden = !candidate || showsNoPlan || candidate.against === status.plan_id;
}

/** Preview a change, given as the API takes it or as that JSON text. `applied` runs once it is made. */
export async function preview(proposal, applied) {
  const answer = await call("POST", "previews", { body: proposal });
  propose(answer, `Preview: ${answer.data.summary}`, applied);
}

export function propose(answer, title, applied = () => {}) {
  opener = $("candidate").contains(document.activeElement) ? opener : document.activeElement;
  candidate = { ...answer, title, applied, against: status.plan_id, serial: ++proposals };
  const { change, effects = [], preview: id } = answer.data;
  const edits = change?.edits ?? [];
  const moreEdits = edits.length - MOST_EDITS;
  write($("candidate-title"), title);
  write($("candidate-gain"), id && !change ? "" : totals(answer.data));
  write($("apply"), id ? "Apply this change" : "Apply this plan");
  $("effects").replaceChildren(
    ...(change?.warnings ?? []).map((text) => element("p", { className: "notice bad" }, sentence(text))),
    ...(change?.lost_state ?? []).map((loss) => element("p", { className: "notice" }, lossText(loss))),
    ...effects.map((text) => element("p", { className: "notice" }, text)),
    element("p", {}, edits.slice(0, MOST_EDITS).map(sentence).join(" "), moreEdits > 0 ? ` And ${moreEdits} more.` : ""),
  );
  const rows = (change?.chains ?? []).map(({ name, kind, detail }) => ({
    key: name,
    cells: [kind === "removed" ? name : { label: name, value: name }, kind, detail ?? ""],
  }));
  table($("changes"), ["Chain", "=Change", "How"], rows, "No chain would move.");
  const loads = (change?.loads ?? []).slice(0, MOST_LOADS).map(({ name, before, after }) => ({
    key: name,
    cells: [name, percent(before), percent(after)],
    bad: after > 1,
  }));
  table($("load-changes"), ["Planned load", "#Now", "#Then"], loads, "");
  $("differences").hidden = !change;
  $("candidate").hidden = false;
  $("candidate").focus();
}

const lossText = ({ chain, type, node, state, cause }) => `In chain ${chain}, ${type} on ${node} loses ${state}: ${cause}.`;

function totals({ change, total_ms, optimal, bound_ms }) {
  const before = change ? change.before_ms : status.total_ms;
  const saved = before - total_ms;
  let text = `Its total is ${number(total_ms)} ms`;
  if (before && Math.abs(saved) < 1e-5) {
    text += ", the same as now";
  } else if (before && change && change.comparable !== false) {
    const size = `${number(Math.abs(saved))} ms (${number(Math.abs(saved / before) * 100)}%)`;
    text += `, ${size} ${saved > 0 ? "less" : "more"} than now`;
  } else if (before) {
    text += `. The ${change ? "chains as they are now take" : "plan in force has"} ${number(before)} ms`;
  }
  return text + (optimal ? ". No plan is better." : bound_ms === null ? "." : `. The lower bound is ${number(bound_ms)} ms.`);
}

export function discard() {
  const hadFocus = $("candidate").contains(document.activeElement);
  candidate = null;
  $("candidate").hidden = true;
  if (hadFocus) (opener?.checkVisibility?.() ? opener : $("preview")).focus();
}

async function apply() {
  const { data, text, applied } = candidate;
  const request = data.preview ? call("POST", `previews/${data.preview}`) : call("PUT", "plan", { body: text });
  const { id, total_ms, change } = (await request).data;
  applied();
  discard();
  if (!id) return `Done: ${data.summary}.`;
  const unforeseen = (change?.warnings ?? []).filter((warning) => !data.change?.warnings?.includes(warning));
  return [`Installed plan ${id}, with a total of ${number(total_ms)} ms.`, ...unforeseen.map(sentence)].join(" ");
}

onButton("apply", () => act("Installing", apply));
onButton("rollback", () => act("Previewing", () => preview({ rollback: true })));
onSubmit("actions", () =>
  act("Solving", async () => {
    const body = { dry_run: true, time_limit: $("seconds").valueAsNumber };
    propose(await call("POST", "reoptimize", { body }), "Preview, not in force");
  }),
);

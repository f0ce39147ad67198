// Signing in, polling, and the operator's actions.

import { Away, WrongToken, call, currentToken, get, setToken, takeTokenFromAddress } from "./api.js";
import { $, number, say } from "./dom.js";
import { showHealth, showStatus } from "./live.js";
import * as plans from "./plans.js";

const STATUS_EVERY_MS = 400;
const DETAILS_EVERY_MS = 2000;
const PATIENCE_S = 3;
const REPEATS = 3;

let lastHeard = null;
let lastPlan;
let [away, acting] = [false, false];

function askForToken(message = "") {
  setToken("");
  plans.discard();
  plans.invalidate();
  showHealth("", false);
  for (const id of ["board", "away", "forget", "activity"]) $(id).hidden = true;
  $("login").hidden = false;
  say($("login-error"), message);
  $("token").focus();
}

function setAway(error) {
  away = Boolean(error);
  $("board").classList.toggle("stale", away);
  $("activity").hidden = away;
  enableActions();
  if (!away) return say($("away"), "");
  plans.invalidate();
  showHealth("Controller away", true);
  const age = lastHeard ? ` This is its state at ${lastHeard.toLocaleTimeString()}.` : "";
  say($("away"), `No contact: ${error.message}.${age} Trying again.`);
}

function enableActions() {
  // Unlike `disabled`, this leaves the keyboard's focus where it is.
  for (const button of document.querySelectorAll("[data-action]")) button.ariaDisabled = away || acting;
}

/** Return a function that starts `job` now; it also runs by itself, and never twice at once. */
function repeat(job, everyMs) {
  let [timer, running, again] = [0, false, false];
  return async function start() {
    again = running;
    if (running) return;
    clearTimeout(timer);
    running = true;
    try {
      if (currentToken()) await job();
    } finally {
      running = false;
      timer = setTimeout(start, again ? 0 : everyMs);
    }
  };
}

// Two loops, so that drawing a large plan never delays the news of a failed link.
const refreshStatus = repeat(async () => {
  const token = currentToken();
  let status, failure;
  try {
    status = (await get("status", PATIENCE_S)).data;
  } catch (error) {
    failure = error;
  }
  if (token !== currentToken()) return;
  if (failure instanceof WrongToken) return askForToken("The controller refused this token.");
  const returned = away || $("board").hidden;
  setAway(failure);
  if (failure) return;
  lastHeard = new Date();
  $("login").hidden = true;
  $("board").hidden = $("forget").hidden = false;
  showStatus(status, plans.isMeasured(status.plan_id));
  plans.follow(status);
  if (returned || status.plan_id !== lastPlan) refreshDetails();
  lastPlan = status.plan_id;
}, STATUS_EVERY_MS);

const refreshDetails = repeat(async () => {
  if (away || $("board").hidden) return;
  const results = await Promise.allSettled([plans.refreshNetwork(), plans.refreshHistory(), plans.refreshMeasurement()]);
  const error = results.find(({ reason }) => reason && !(reason instanceof WrongToken))?.reason;
  say($("outdated"), error && !away ? `Part of this page is out of date: ${error.message}.` : "");
}, DETAILS_EVERY_MS);

/** Run one action at a time. `work` returns what to tell the operator. */
async function act(doing, work) {
  if (away || acting) return;
  acting = true;
  enableActions();
  say($("failure"), "");
  say($("outcome"), `${doing}…`);
  try {
    const done = await work();
    say($("outcome"), done && `${new Date().toLocaleTimeString()}: ${done}`);
  } catch (error) {
    say($("outcome"), "");
    const unsure = error instanceof Away ? " It may still have been done: see the history." : "";
    say($("failure"), `${doing} failed: ${error.message.replace(/\.$/, "")}.${unsure}`);
    $("failure").scrollIntoView({ block: "nearest" });
  }
  acting = false;
  enableActions();
  await refreshStatus();
  refreshDetails();
}

function installed({ data }) {
  plans.discard();
  return `Installed plan ${data.id}, with a total of ${number(data.total_ms)} ms.`;
}

function onButton(id, handle) {
  $(id).addEventListener("click", ({ target }) => target.matches("button") && handle(target.value));
}

$("actions").addEventListener("submit", (event) => {
  event.preventDefault();
  act("Solving", async () => {
    const body = { dry_run: true, time_limit: $("seconds").valueAsNumber };
    plans.propose(await call("POST", "reoptimize", { body }), "Preview, not in force");
    return "";
  });
});
onButton("apply", () =>
  act("Installing", async () => installed(await call("PUT", "plan", { body: plans.currentCandidate().text }))),
);
onButton("rollback", () => act("Rolling back", async () => installed(await call("POST", "rollback", { body: {} }))));
onButton("measure", () =>
  act("Measuring", async () => {
    const { data } = await call("POST", "runs", { body: { repeat: REPEATS } });
    return `Measured ${number(data.measured_total_ms)} ms in total, against ${number(data.predicted_total_ms)} ms predicted.`;
  }),
);
onButton("history", (id) =>
  act("Loading", async () => {
    plans.propose(await get(`plans/${id}`), `Plan ${id} from the history, not in force`);
    return "";
  }),
);
onButton("discard", () => {
  plans.discard();
  refreshDetails();
});
onButton("chains", plans.pickChain);
onButton("changes", plans.pickChain);
onButton("forget", () => askForToken());

$("login").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken($("token").value);
  $("token").value = "";
  say($("login-error"), "");
  refreshStatus();
});
addEventListener("hashchange", () => takeTokenFromAddress() && refreshStatus());
// A hidden tab's timers are slowed down, so catch up at once on return.
document.addEventListener("visibilitychange", refreshStatus);

takeTokenFromAddress();
if (currentToken()) showHealth("Connecting", false);
else askForToken();
refreshStatus();

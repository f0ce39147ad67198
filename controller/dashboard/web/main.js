// Signing in, and polling. Each part of the page follows the controller's status, or fetches its own.

import { enableActions, onButton, onSubmit, whenDone } from "./acting.js";
import { WrongToken, currentToken, get, setToken, takeTokenFromAddress } from "./api.js";
import * as candidate from "./candidate.js";
import * as chains from "./chains.js";
import { $, phone, say } from "./dom.js";
import * as editor from "./editor.js";
import * as events from "./events.js";
import * as history from "./history.js";
import * as live from "./live.js";
import * as parts from "./parts.js";
import * as plans from "./plans.js";
import * as plots from "./plots.js";
import * as trace from "./trace.js";

const STATUS_EVERY_MS = 400;
const DETAILS_EVERY_MS = 2000;
const PATIENCE_S = 3;
/** Asking an emulation what its links have dropped stalls them for a moment. */
const DROPS_AGE_S = 3;

let lastHeard = null;
let lastPlan, lastCandidate;
let away = false;

function invalidate() {
  for (const part of [plans, history, plots]) part.invalidate();
}

function askForToken(message = "") {
  setToken("");
  editor.close();
  candidate.discard();
  invalidate();
  live.showHealth("", false);
  for (const id of ["board", "away", "forget", "activity"]) $(id).hidden = true;
  $("login").hidden = false;
  say($("login-error"), message);
  $("token").focus();
}

function setAway(error) {
  away = Boolean(error);
  $("board").classList.toggle("stale", away);
  $("activity").hidden = away;
  enableActions(away);
  if (!away) return say($("away"), "");
  invalidate();
  live.showHealth("Controller away", true);
  const age = lastHeard ? ` This is its state at ${lastHeard.toLocaleTimeString()}.` : "";
  say($("away"), `No contact: ${error.message}.${age} Trying again.`);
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

const outdated = new Map();

/** The same, for parts that fetch their own data. A part that fails says so until it works again. */
function repeatFetching(jobs, everyMs) {
  return repeat(async () => {
    if (away || $("board").hidden) return;
    const results = await Promise.allSettled(jobs.map((job) => job()));
    outdated.set(jobs, results.find(({ reason }) => reason && !(reason instanceof WrongToken))?.reason);
    const error = [...outdated.values()].find(Boolean);
    say($("outdated"), error && !away ? `Part of this page is out of date: ${error.message}.` : "");
  }, everyMs);
}

// Several loops, so that drawing a large plan never delays the news of a failed link.
const refreshStatus = repeat(async () => {
  const token = currentToken();
  let status, failure;
  try {
    status = (await get(`status?drops_age_s=${DROPS_AGE_S}`, PATIENCE_S)).data;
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
  for (const part of [live, parts, candidate, plans, plots, editor, trace]) part.follow(status);
  chains.follow(status, history.isMeasured(status.plan_id));
  const changed = status.plan_id !== lastPlan || candidate.current() !== lastCandidate;
  [lastPlan, lastCandidate] = [status.plan_id, candidate.current()];
  if (returned) refreshPlots();
  if (returned || changed) refreshDetails();
}, STATUS_EVERY_MS);

const refreshPlots = repeatFetching([plots.refresh], STATUS_EVERY_MS);
const refreshDetails = repeatFetching(
  [plans.refresh, events.refresh, history.refreshPlans, history.refreshFlows, () => history.refreshMeasurement(lastPlan)],
  DETAILS_EVERY_MS,
);

whenDone(async () => {
  await refreshStatus();
  refreshDetails();
});
onButton("discard", () => {
  candidate.discard();
  refreshDetails();
});
onButton("forget", () => askForToken());
onSubmit("login", () => {
  setToken($("token").value);
  $("token").value = "";
  say($("login-error"), "");
  refreshStatus();
});
for (const setting of [$("only-warnings"), phone]) setting.addEventListener("change", refreshDetails);
addEventListener("hashchange", () => takeTokenFromAddress() && refreshStatus());
// A hidden tab's timers are slowed down, so catch up at once on return.
document.addEventListener("visibilitychange", refreshStatus);

takeTokenFromAddress();
if (currentToken()) live.showHealth("Connecting", false);
else askForToken();
refreshStatus();

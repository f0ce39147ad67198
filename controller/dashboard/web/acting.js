// The operator's actions: one at a time, each with a word on how it went.

import { Away } from "./api.js";
import { $, say } from "./dom.js";

const SHOWN_MS = 8000;
let [away, acting, fading] = [false, false, 0];
let afterwards = () => {};

export function whenDone(callback) {
  afterwards = callback;
}

/** Mark the buttons that can do nothing now. Unlike `disabled`, this leaves the focus where it is. */
export function enableActions(isAway = away) {
  away = isAway;
  for (const button of document.querySelectorAll("[data-action]")) button.ariaDisabled = away || acting;
}

/** `work` returns what to tell the operator, if anything. */
export async function act(doing, work) {
  if (away || acting) return;
  acting = true;
  enableActions();
  clearTimeout(fading);
  say($("failure"), "");
  say($("outcome"), `${doing}…`);
  try {
    say($("outcome"), (await work()) ?? "");
    fading = setTimeout(() => say($("outcome"), ""), SHOWN_MS);
  } catch (error) {
    say($("outcome"), "");
    const unsure = error instanceof Away ? " It may still have been done: see the events." : "";
    say($("failure"), `${doing} failed: ${error.message.replace(/\.$/, "")}.${unsure}`);
  }
  acting = false;
  enableActions();
  afterwards();
}

/** Call `handle` with the value and the name of each button that is pressed in an element. */
export function onButton(id, handle) {
  $(id).addEventListener("click", ({ target }) => target.matches("button") && handle(target.value, target.name));
}

export function onSubmit(id, handle) {
  $(id).addEventListener("submit", (event) => {
    event.preventDefault();
    handle(event.target.elements);
  });
}

$("messages").addEventListener("click", ({ target }) => target.matches("p") && !String(getSelection()) && say(target, ""));

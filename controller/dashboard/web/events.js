// The event log.

import { get } from "./api.js";
import { $ } from "./dom.js";
import { table } from "./table.js";
import { time } from "./words.js";

const SHOWN = 100;

export async function refresh() {
  const onlyWarnings = $("only-warnings").checked;
  const { data } = await get(`events?limit=${SHOWN}${onlyWarnings ? "&level=warning" : ""}`);
  const rows = data.map(({ id, time: when, level, kind, text }) => ({
    key: id,
    cells: [[time(when), level === "warning" && { note: level }], kind, text],
    bad: level === "warning",
  }));
  table($("events"), ["=Time", "~Kind", "What happened"], rows, onlyWarnings ? "No warning is in the log." : "The log is empty.");
}

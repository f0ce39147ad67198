// The form for a new chain or an edited one. It leads to a preview, and changes nothing itself.

import { act, onButton, onSubmit } from "./acting.js";
import { call, get } from "./api.js";
import * as candidate from "./candidate.js";
import { $, offer, write } from "./dom.js";

const FRESH = { packets: 6, match: { protocol: "tcp" }, functions: [] };
const fields = $("editor").elements;
const named = [...fields].filter(({ name, type }) => name && type !== "checkbox");

/** The chain as it was opened. What the form does not show of it stays as it is. */
let opened = FRESH;
let [nodes, servers] = [[], []];
let previewed = null;

export function follow(status) {
  nodes = status.nodes.map(({ name }) => name);
  servers = status.nodes.filter((node) => node.packets_per_ms).map(({ name }) => name);
}

export async function edit(name) {
  // In a path, a browser would take these two names for steps to other folders.
  if (name === "." || name === "..") throw new Error("use `chainlane chains set` for a chain with this name");
  const { text } = await get(`chains/${encodeURIComponent(name)}`);
  await open((await call("POST", "dashboard/form", { body: text })).data);
}

async function open(chain) {
  offer($("types"), (await get("dashboard/functions")).data.map((type) => [type]));
  withdrawPreview();
  opened = chain;
  const ends = [...new Set([...nodes, chain.source, chain.destination])].filter(Boolean).map((node) => [node]);
  for (const list of [fields.source, fields.destination]) offer(list, ends);
  const shown = { source: nodes[0], destination: nodes.at(-1), ...chain, rate_mbps: chain.rate_mbps || null };
  for (const field of named) field.value = field.name.split(".").reduce((value, key) => value?.[key], shown) ?? "";
  fields.symmetric.checked = Boolean(chain.symmetric);
  fields.spread.checked = chain.spread === "flow";
  fields.name.readOnly = chain !== FRESH;
  $("functions").replaceChildren(...chain.functions.map(functionRow));
  write($("editor-title"), chain === FRESH ? "Add a chain" : `Edit ${chain.name}`);
  $("editor").hidden = false;
  adapt();
  fields.name.focus({ preventScroll: true });
  $("editor").scrollIntoView({ block: "nearest" });
}

function functionRow(known) {
  const row = $("function-row").content.firstElementChild.cloneNode(true);
  const pins = [...new Set([...servers, known.node])].filter(Boolean).map((node) => [node]);
  offer(row.querySelector("select"), [["", "any node"], ...pins]);
  for (const field of row.querySelectorAll("[data-field]")) field.value = known[field.dataset.field] ?? "";
  return Object.assign(row, { known });
}

/** Show only the fields that the protocol has, and all of each text. */
function adapt() {
  const protocol = fields["match.protocol"].value;
  const has = { match: Boolean(protocol), ports: ["tcp", "udp"].includes(protocol) };
  for (const part of $("editor").querySelectorAll("[data-needs]")) part.hidden = !has[part.dataset.needs];
  for (const text of $("editor").querySelectorAll("textarea")) text.rows = text.value.split("\n").length;
}

/** An empty or hidden field is absent from the chain. */
function valueOf(field) {
  if (!field.value.trim() || field.closest("[hidden]")) return undefined;
  const isNumber = field.type === "number" || (field.name.endsWith("port") && /^\s*\d+\s*$/.test(field.value));
  return isNumber ? Number(field.value) : field.name.startsWith("match.") ? field.value.trim() : field.value;
}

function described() {
  const chain = { ...opened, match: { ...opened.match } };
  for (const field of named) {
    const [first, second] = field.name.split(".");
    (second ? chain[first] : chain)[second ?? first] = valueOf(field);
  }
  const matches = Boolean(chain.match.protocol);
  const spread = fields.spread.checked ? "flow" : opened.spread === "packet" ? "packet" : undefined;
  const functions = [...$("functions").children].map((row) => {
    const values = [...row.querySelectorAll("[data-field]")].map((field) => [field.dataset.field, valueOf(field)]);
    return { ...row.known, ...Object.fromEntries(values) };
  });
  if (!matches) return { ...chain, functions, match: undefined, symmetric: false, spread: undefined };
  return { ...chain, functions, symmetric: fields.symmetric.checked, spread };
}

/** A preview of what the form said before must not be mistaken for one of what it says now. */
function withdrawPreview() {
  if (previewed && candidate.current() === previewed) candidate.discard();
}

export function close() {
  withdrawPreview();
  $("editor").hidden = true;
}

onButton("add-chain", () => act("Loading", () => open(FRESH)));
onButton("close-editor", () => {
  close();
  $("add-chain").focus();
});
onButton("add-function", () => {
  withdrawPreview();
  $("functions").appendChild(functionRow({})).querySelector("input").focus();
});
$("functions").addEventListener("click", ({ target }) => {
  if (!target.matches("button")) return;
  const row = target.closest("li");
  withdrawPreview();
  target.value === "up" ? row.previousElementSibling?.before(row) : row.remove();
  (row.isConnected ? row.querySelector("input") : $("add-function")).focus();
});
$("editor").addEventListener("input", () => {
  withdrawPreview();
  adapt();
});
onSubmit("editor", () =>
  act("Previewing", async () => {
    const form = JSON.stringify(described());
    const { text } = await call("POST", "dashboard/chain", { body: form });
    await candidate.preview(`{"${opened === FRESH ? "add" : "set"}": [${text}]}`, () => ($("editor").hidden = true));
    previewed = candidate.current();
    if ($("editor").hidden || form !== JSON.stringify(described())) withdrawPreview();
  }),
);

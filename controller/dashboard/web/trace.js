// What would happen to a packet.

import { act, onSubmit } from "./acting.js";
import { call } from "./api.js";
import { $, element, offer } from "./dom.js";
import { sentence, time } from "./words.js";

const MOST_SUGGESTED = 300;
const TONES = { delivered: "notice good", dropped: "notice bad", unknown: "notice" };

export function follow({ nodes, hosts }) {
  const ends = [...nodes.map(({ name }) => name), ...hosts.flatMap(({ addresses }) => addresses)];
  offer($("ends"), ends.slice(0, MOST_SUGGESTED).map((end) => [end]));
}

function stepItem({ place, node, text, lane, rules }) {
  const name = element("strong", {}, place === "lane" ? `lane ${lane}` : `${place} ${node}`);
  const className = place === "switch" && lane ? "in-lane" : "";
  return element("li", { className }, name, `: ${text}`, ...rules.map((rule) => element("code", {}, rule)));
}

onSubmit("trace-form", ({ source, destination, protocol, port, payload }) =>
  act("Tracing", async () => {
    $("trace").replaceChildren();
    const body = { source: source.value, destination: destination.value, protocol: protocol.value, payload: payload.value };
    const { data } = await call("POST", "trace", { body: port.disabled ? body : { ...body, port: port.valueAsNumber } });
    $("trace").replaceChildren(
      element("p", { className: TONES[data.verdict] }, element("strong", {}, sentence(data.verdict)), ` ${data.summary}`),
      ...data.notes.map((note) => element("p", {}, `Note: ${note}.`)),
      element("p", { className: "quiet" }, `${data.packet}, as of ${time(Date.now())}`),
      element("ol", {}, ...data.steps.map(stepItem)),
    );
  }),
);

$("trace-form").addEventListener("change", ({ currentTarget: { elements } }) => {
  elements.port.disabled = elements.protocol.value === "icmp";
});

// The head of the page: health, activity, totals and warnings.

import { $, element, say, update, write } from "./dom.js";
import { nodeTrouble } from "./parts.js";
import { count, number, rounded } from "./words.js";

function troubles({ links, chains, nodes }) {
  const some = (all, isWrong, noun, how = "down") => {
    const amount = all.filter(isWrong).length;
    return amount ? [`${count(amount, noun)} ${how}`] : [];
  };
  return [
    ...some(links, (link) => !link.up, "link"),
    ...some(chains, (chain) => chain.state !== "up", "chain"),
    ...some(chains, (chain) => chain.late_ms, "chain", "late"),
    ...some(nodes, (node) => !node.switch, "node"),
    ...some(nodes, (node) => nodeTrouble(node) === "no agent", "agent"),
  ];
}

export function showHealth(message, bad) {
  say($("health"), message);
  $("health").classList.toggle("bad", bad);
  document.title = bad ? `${message} · Chainlane` : "Chainlane";
}

export function follow(status) {
  const wrong = status.ready ? troubles(status) : [];
  showHealth(wrong.join(", ") || (status.ready ? "All up" : "Starting"), wrong.length > 0);
  const { activity, progress } = status;
  const best = progress?.total_ms ? `, best total ${number(progress.total_ms)} ms` : "";
  const doing = progress ? `${activity} for ${progress.elapsed_s.toFixed(1)} s${best}` : activity;
  write($("activity"), status.emulated ? `emulated at dilation ${number(status.dilation)} · ${doing}` : doing);

  const share = (all, isUp) => `${all.filter(isUp).length} of ${all.length}`;
  const mbps = status.chains.reduce((sum, { traffic }) => sum + (traffic?.mbps ?? 0), 0);
  const tiles = [
    ["Plan in force", status.plan_id === null ? "none" : String(status.plan_id)],
    ["Total", status.total_ms === null ? "–" : `${number(status.total_ms)} ms`],
    ["Chains up", share(status.chains, (chain) => chain.state === "up")],
    ["Links up", share(status.links, (link) => link.up)],
    ["Rules", number(status.rules)],
    ["Mbit/s in chains", rounded(mbps)],
  ];
  update($("tiles"), tiles, () =>
    tiles.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
  update($("warnings"), status.warnings, () =>
    status.warnings.map((warning) => element("p", { className: "notice" }, warning)),
  );
}

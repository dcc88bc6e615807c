// Says in words where and why a packet was lost. Every fact is what the testbed saw, on its one clock.

/** The greatest age, in seconds, at which a RERR is still mentioned. */
const RECENT_S = 3;

/** @type {Object<string, (node: string, next: string) => string>} */
const CAUSES = {
  no_route: (node) => `${node} had no route for it, and found none.`,
  hold_overflow: (node) => `It waited in ${node} for a route, and newer packets pushed it out of the buffer.`,
  hold_timeout: (node) => `It waited in ${node} for a route until its time was up.`,
  queue_full: (node) => `The interface queue of ${node} was full.`,
  queue_timeout: (node) => `It waited too long in the interface queue of ${node}.`,
  retry_limit: (node, next) => `${node} sent it to ${next}, and no attempt arrived.`,
  link_loss: (node, next) => `It fell to the loss that is configured from ${node} to ${next}.`,
  node_down: (node) => `${node} was off.`,
  ttl_expired: (node) => `Its TTL ran out at ${node}.`,
  awaiting_route: (node) => `It was still waiting in ${node} for a route when the run ended, or the node restarted.`,
  in_flight: (node) => `It was still in the queue of ${node}, or on the air, when the run ended.`,
  inside_node: (node) => `It entered ${node} and did not come out. logs/${node}.log may say why.`,
  host: () => "The machine that ran the testbed lost it, so this run is unsound.",
  ping_timeout: (node) => `Its reply reached ${node} after the ping's timeout.`,
  misbehaviour: (node) => `${node} misbehaves, and dropped it on purpose.`,
};

/** @param {number} time @returns {string} */
const seconds = (time) => `${time.toFixed(3)} s`;
/** @param {number[]} route @returns {string} */
const chainOf = (route) => route.map(nameOf).join(" → ");

/** Describes a packet in paragraphs, each with a label. @param {Packet} packet @returns {string[][]} */
function explain(packet) {
  const { flow, sent, route, loss } = packet;
  const node = nameOf(loss.node);
  const what = flow.isPing && route.map(nameOf).includes(flow.to) ? "The reply" : "It";
  const path = loss.hadPath ? "A path existed then." : "No path existed then.";
  return [
    ["Packet", `${labelOf(flow)}, sent at ${seconds(sent)}. ${path}`],
    ["Where", `${what} was lost at ${node}${loss.time === null ? "" : `, at ${seconds(loss.time)}`}${route.length > 1 ? `, after ${chainOf(route)}` : ""}.`],
    ["Why", `${loss.cause}. ${CAUSES[loss.cause](node, nameOf(loss.nextHop))} ${stateOfHop(loss)}`],
    ["Before", `${stateOfLastRoute(packet)} ${recentRouteErrors(packet)}`.trim()],
  ].filter(([, text]) => text);
}

/** @param {Loss} loss @returns {string} */
function stateOfHop({ cause, chance, dbm, nextHop, time }) {
  if (cause !== "retry_limit" || chance === null) return "";
  if (nextHop !== null && isOff(run.nodes[nextHop], time)) return `${nameOf(nextHop)} was off.`;
  const signal = dbm === null ? "" : `the signal was ${dbm} dBm, and `;
  const odds = `${signal}a frame alone on the channel had ${chance > 0 ? `a chance of ${plain(chance * 100)}%` : dbm === null ? "no chance" : "next to no chance"}`;
  if (chance >= 0.9) return `The link was good: ${odds}. The likely cause is other senders' frames.`;
  return `The link was ${chance > 0 ? "weak" : "out"}: ${odds}.`;
}

/** @param {Packet} packet @returns {string} */
function stateOfLastRoute({ flow, sent }) {
  const last = flow.packets.findLast((packet) => packet.sent < sent && !packet.loss);
  if (!last) return run.isSampled ? "" : "No earlier packet of this flow arrived.";
  if (last.route.length < 2) return "";
  const hops = new Set(last.route.slice(1).map((node, index) => [node, last.route[index]].sort((a, b) => a - b).join()));
  const broken = run.links.filter((link) => hops.has(link.ends.join()) && gradeAt(link, sent) < 2);
  const names = broken.map((link) => link.ends.map(nameOf).join("–")).join(", ");
  const when = run.linkStep === null ? "When this one was sent" : "At the last sample before this one was sent";
  const state = names ? ` ${when}, ${names} lost most frames or all.` : "";
  return `${run.isSampled ? "An earlier" : "The last"} packet to arrive, sent at ${seconds(last.sent)}, took ${chainOf(last.route)}.${state}`;
}

/** Describes the recent RERRs of the nodes that the packet's flow has just used. @param {Packet} packet @returns {string} */
function recentRouteErrors({ flow, sent, loss }) {
  const used = new Set(flow.packets.filter((packet) => packet.sent <= sent && packet.sent >= sent - RECENT_S).flatMap((packet) => packet.route));
  const errors = routeErrorsBetween(sent - RECENT_S, Math.min(loss.time ?? sent, sent + RECENT_S)).filter(([, node]) => used.has(node));
  const named = errors.slice(-3).map(([time, node]) => `${nameOf(node)} at ${seconds(time)}`);
  return named.length ? `RERRs were sent by ${named.join(", ")}.` : "";
}


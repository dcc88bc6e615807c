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
  link_loss: (node, next) => (next === nameOf(null) ? `${node} sent it, and no node received it.` : `It fell to the loss that is configured from ${node} to ${next}.`),
  node_down: (node) => `${node} was off: stopped, absent, taken down or out of charge.`,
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
  const path = loss.hadPath ? "A path existed when it was sent." : "No path existed when it was sent.";
  return [
    ["Packet", `${labelOf(flow)}, sent at ${seconds(sent)}. ${path}`],
    ["Where", `${what} was lost at ${node}${loss.time === null ? "" : `, at ${seconds(loss.time)}`}${route.length > 1 ? `, after ${chainOf(route)}` : ""}.`],
    ["Why", `${loss.cause}. ${CAUSES[loss.cause](node, nameOf(loss.nextHop))} ${stateOfHop(loss)}`],
    ["Before", [lastRoute(packet), lastBreak(packet), recentRouteErrors(packet)].filter(Boolean).join(" ")],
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

/** @param {Packet} packet @returns {?Packet} The last packet of its flow that was sent before it, and arrived. */
const lastArrival = ({ flow, sent }) => flow.packets.findLast((packet) => packet.sent < sent && !packet.loss) ?? null;

/** The links of the last route that were out when a packet was sent. One that failed on a hop of its own blames no other.
 * @param {Packet} packet @returns {number[][]} */
function blamedLinks(packet) {
  const route = packet.loss.nextHop === null && run.hasLinks && !run.isSampled ? (lastArrival(packet)?.route ?? []) : [];
  const hops = route.slice(1).map((node, index) => [route[index], node].sort((a, b) => a - b));
  return [...new Map(hops.map((hop) => [hop.join(), hop])).values()].filter(([a, b]) => gradeBetween(a, b, packet.sent) < 2);
}

/** @param {Packet} packet @returns {string} */
function lastRoute(packet) {
  const last = lastArrival(packet);
  if (!last) return run.isSampled ? "" : "No earlier packet of this flow arrived.";
  if (last.route.length < 2) return "";
  const names = blamedLinks(packet).map((hop) => hop.map(nameOf).join("–")).join(", ");
  const state = names ? ` When this one was sent, ${names} lost most frames or all.` : "";
  return `${run.isSampled ? "An earlier" : "The last"} packet to arrive, sent at ${seconds(last.sent)}, took ${chainOf(last.route)}.${state}`;
}

/** For a packet that no hop failed, the first hop that has failed its flow since a packet last arrived. @param {Packet} packet @returns {string} */
function lastBreak(packet) {
  const [since, until] = [lastArrival(packet)?.sent ?? Infinity, packet.loss.time ?? packet.sent];
  const isBreak = ({ sent, loss }) => sent > since && sent < packet.sent && loss?.cause === "retry_limit" && loss.time <= until;
  const loss = packet.loss.nextHop === null && !run.isSampled && packet.flow.packets.find(isBreak)?.loss;
  return loss ? `At ${seconds(loss.time)}, ${nameOf(loss.node)} failed to reach ${nameOf(loss.nextHop)} with another packet of the flow.` : "";
}

/** Describes the recent RERRs of the nodes that the packet's flow has just used. @param {Packet} packet @returns {string} */
function recentRouteErrors({ flow, sent, loss }) {
  const used = new Set(flow.packets.filter((packet) => packet.sent <= sent && packet.sent >= sent - RECENT_S).flatMap((packet) => packet.route));
  const errors = routeErrorsBetween(sent - RECENT_S, Math.min(loss.time ?? sent, sent + RECENT_S)).filter(([, node]) => used.has(node));
  const named = errors.slice(-3).map(([time, node]) => `${nameOf(node)} at ${seconds(time)}`);
  return named.length ? `RERRs were sent by ${named.join(", ")}.` : "";
}


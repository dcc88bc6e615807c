// The run as the page knows it, and the network's state at a given time. Times are in seconds.

/**
 * @typedef {{name: string, track: number[][], off: number[][], interfaces: string[], prefixes: string[]}} Station  A track's points are [time, x, y].
 * @typedef {{ends: number[], wired?: boolean, grades: number[][]}} Link  Each change is [time, grade], from 0 for none to 3 for good.
 * @typedef {{cause: string, node: ?number, time: ?number, hadPath: boolean, nextHop: ?number, chance: ?number, dbm: ?number}} Loss
 * @typedef {{flow: Flow, sent: number, route: number[], delayMs: ?number, loss: ?Loss}} Packet
 * @typedef {{index: number, workload: string, from: string, to: string, isPing: boolean, colour: string, packets: Packet[]}} Flow
 * @typedef {{destinations: string[], next_hops: string[], changes: [number, number, number, ?number][], until_s: ?number}} Tables
 * @typedef {{kind: string, from: number, until: number, text: string, flow: ?string[]}} Moment  A flow is [workload, from, to].
 * @typedef {{time: number, flow: ?Flow, chosen: ?Packet, node: ?number, zoom: number, centre: ?number[]}} View
 */

/** @param {string} id @returns {any} */
const element = (id) => document.getElementById(id);

/**
 * @type {{duration: number, isToScale: boolean, nodes: Station[], obstacles: number[][], links: Link[], hasLinks: boolean, linkStep: ?number, moments: Moment[],
 *   outages: [number, number, string][], routeErrors: [number, ?number][], events: [number, string][], flows: Flow[],
 *   routes: number[][], packets: [number, number, number, number | any[]][], tables: ?Tables, isSampled: boolean, notes: string[]}}
 */
const run = JSON.parse(element("data").textContent);

const STYLE = getComputedStyle(document.documentElement);
/** A colour of the style sheet, which has a light and a dark set. @param {string} name @returns {string} */
const colour = (name) => STYLE.getPropertyValue(`--${name}`).trim();
const FLOW_COLOURS = 8;

/** @type {Flow[]} */
const flows = run.flows.map((flow, index) => ({ ...flow, index, colour: `flow-${index % FLOW_COLOURS}`, packets: [] }));

/** @type {Packet[]} */
const packets = run.packets.map(([flow, sent, route, fate]) => {
  const packet = { flow: flows[flow], sent, route: run.routes[route], delayMs: Array.isArray(fate) ? null : fate, loss: null };
  if (Array.isArray(fate)) {
    const [cause, node, time, hadPath, nextHop, chance, dbm] = fate;
    packet.loss = { cause, node, time, hadPath, nextHop, chance, dbm };
  }
  packet.flow.packets.push(packet);
  return packet;
});
const lostPackets = packets.filter((packet) => packet.loss);

/**
 * Counts the items that are no later than `time`. The items must be sorted by time.
 * @template T @param {T[]} items @param {number} time @param {(item: T) => number} timeOf @returns {number}
 */
function countUntil(items, time, timeOf = (item) => item[0]) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(items[middle]) <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** @param {Station} node @param {number} time @returns {number[]} x and y */
function positionAt({ track }, time) {
  const passed = countUntil(track, time);
  const [from, to] = [track[Math.max(passed - 1, 0)], track[Math.min(passed, track.length - 1)]];
  const share = to[0] > from[0] ? (time - from[0]) / (to[0] - from[0]) : 0;
  return [1, 2].map((axis) => from[axis] + share * (to[axis] - from[axis]));
}

/** @param {Station} node @param {number} time @returns {boolean} */
const isOff = (node, time) => node.off.some(([from, until]) => from <= time && time < until);

/** @param {Link} link @param {number} time @returns {number} */
const gradeAt = ({ grades }, time) => grades[countUntil(grades, time) - 1]?.[1] ?? 0;

/** The links between each two nodes. @type {Map<string, Link[]>} */
const linksByEnds = new Map();
run.links.forEach((link) => linksByEnds.set(link.ends.join(), [...(linksByEnds.get(link.ends.join()) ?? []), link]));

/** The grade of the best link between two nodes. @param {number} a @param {number} b @param {number} time @returns {number} */
const gradeBetween = (a, b, time) => Math.max(0, ...(linksByEnds.get([Math.min(a, b), Math.max(a, b)].join()) ?? []).map((link) => gradeAt(link, time)));

/** The flow's latest packet, while the flow runs. @param {Flow} flow @param {number} time @returns {?Packet} */
function currentPacket({ packets }, time) {
  const [first, last] = [packets[0], packets.at(-1)];
  const interval = packets.length > 1 ? (last.sent - first.sent) / (packets.length - 1) : 1;
  return time > last.sent + interval ? null : (packets[countUntil(packets, time, (packet) => packet.sent) - 1] ?? null);
}

/** @param {number} from @param {number} until @returns {[number, ?number][]} */
const routeErrorsBetween = (from, until) => run.routeErrors.slice(countUntil(run.routeErrors, from), countUntil(run.routeErrors, until));

/**
 * Among many nodes some link is always out. These are the times from when the flow lost a packet to a link
 * that was out, until the flow sent a packet that arrived.
 * @param {Flow} flow @returns {number[][]}
 */
function outagesOnRoute({ packets }) {
  const spans = [];
  let since = null;
  for (const { sent, loss } of packets) {
    if ((loss?.chance ?? 1) < 0.5) since ??= loss.time;
    if (!loss && since !== null && sent >= since) {
      spans.push([since, sent]);
      since = null;
    }
  }
  return since === null ? spans : [...spans, [since, Math.max(since, packets.at(-1).sent)]];
}

/** @param {?number} node @returns {string} */
const nameOf = (node) => run.nodes[node]?.name ?? "an unknown node";

/** @param {Flow} flow @returns {string} */
const labelOf = (flow) => `${flow.workload}: ${flow.from} → ${flow.to}`;

/** The largest of 1, 2 and 5 times a power of ten that is at most `most`. @param {number} most @returns {number} */
function roundStep(most) {
  const decade = 10 ** Math.floor(Math.log10(most));
  return [5, 2, 1].map((step) => step * decade).find((step) => step <= most) ?? decade;
}

/** @param {number} value @returns {string} */
const plain = (value) => String(Number(value.toPrecision(10)));

/**
 * Clears a canvas, and gives a pen that counts in CSS pixels on any screen.
 * @param {HTMLCanvasElement} canvas @param {number} height @returns {CanvasRenderingContext2D}
 */
function freshPen(canvas, height) {
  const [scale, pen] = [devicePixelRatio, canvas.getContext("2d")];
  const size = [canvas.clientWidth, height].map((side) => Math.round(side * scale));
  if (canvas.width !== size[0] || canvas.height !== size[1]) {
    [canvas.width, canvas.height] = size;
    canvas.style.height = `${height}px`;
  }
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  pen.clearRect(0, 0, canvas.clientWidth, height);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  return pen;
}

/**
 * @param {CanvasRenderingContext2D} pen @param {number[][][]} lines  Each is a list of points.
 * @param {string} tone @param {number} width @param {number[]} dashes @returns {void}
 */
function stroke(pen, lines, tone, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour(tone), lineWidth: width });
  pen.setLineDash(dashes);
  pen.beginPath();
  lines.forEach((line) => line.forEach(([x, y], index) => (index ? pen.lineTo(x, y) : pen.moveTo(x, y))));
  pen.stroke();
  pen.setLineDash([]);
}

/**
 * @param {CanvasRenderingContext2D} pen @param {string} text @param {number[]} place @param {CanvasTextAlign} textAlign
 * @param {string} tone @param {number} [mostWidth] @returns {void}
 */
function write(pen, text, [x, y], textAlign, tone, mostWidth) {
  Object.assign(pen, { textAlign, fillStyle: colour(tone) }).fillText(text, x, y, mostWidth);
}


// Draws the network as it was at one time.

const MAP_MARGIN = 36;
const MOST_NAMED_NODES = 30;
/** The colour, the width and the dashes of each link quality from 1 up. @type {[string, number, number[]][]} */
const LINK_STYLES = [["lost", 1.5, [2, 4]], ["fair", 1.5, [7, 4]], ["good", run.nodes.length > MOST_NAMED_NODES ? 0.7 : 2, []]];

/** The minimum and the maximum of x, and of y. @type {number[][]} */
const extent = [0, 1].map((axis) => {
  const walls = run.obstacles.flatMap((wall) => [wall[axis], wall[axis + 2]]);
  const values = run.nodes.flatMap((node) => node.track.map((point) => point[axis + 1])).concat(walls);
  return [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0] ?? 0));
});

/** Where each node was last drawn. @type {number[][]} */
let drawnPlaces = [];
/** The pixels for each metre, as last drawn. */
let drawnScale = 1;
/** The left, the top and the right of each label that was last drawn. @type {number[][]} */
let drawnLabels = [];
const LABEL_HEIGHT = 13;
const MIDDLE = extent.map(([least, most]) => (least + most) / 2);

/** @param {number} x @param {number} y @returns {?number} The node that is drawn at a point, or close by. */
function nodeAt(x, y) {
  const distances = drawnPlaces.map((place) => Math.hypot(place[0] - x, place[1] - y));
  const least = distances.reduce((a, b) => Math.min(a, b), 16);
  return distances.includes(least) ? distances.indexOf(least) : null;
}

/** @param {View} view @returns {void} */
function drawMap({ time, flow: onlyFlow, chosen, node: chosenNode, zoom, centre }) {
  const width = element("map").clientWidth;
  const [across, down] = extent.map(([least, most]) => Math.max(most - least, 1e-6));
  const height = Math.round(Math.min(Math.max(((width - 2 * MAP_MARGIN) * down) / across + 2 * MAP_MARGIN, 300), 520));
  const scale = zoom * Math.min((width - 2 * MAP_MARGIN) / across, (height - 2 * MAP_MARGIN) / down);
  const [middleX, middleY] = centre ?? MIDDLE;
  /** @param {number[]} position @returns {number[]} */
  const pixel = ([x, y]) => [width / 2 + (x - middleX) * scale, height / 2 - (y - middleY) * scale];
  const [pen, places] = [freshPen(element("map"), height), run.nodes.map((node) => pixel(positionAt(node, time)))];
  [drawnPlaces, drawnScale] = [places, scale];

  stroke(pen, run.obstacles.map((wall) => [pixel(wall), pixel(wall.slice(2))]), "wall", 5);
  for (const wall of run.obstacles.length <= MOST_NAMED_NODES ? run.obstacles : []) {
    const [x, y] = pixel(wall.slice(2));
    write(pen, `${plain(wall[4])} dB`, [x + 7, y + 6], "left", "quiet");
  }
  const byGrade = [[], [], [], []];
  const wires = [];
  for (const link of run.links) {
    const grade = gradeAt(link, time);
    (link.wired && grade === 3 ? wires : byGrade[grade]).push(link.ends.map((node) => places[node]));
  }
  stroke(pen, wires, "ink", 3);
  LINK_STYLES.forEach((style, index) => stroke(pen, byGrade[index + 1], ...style));

  const current = chosen ? [chosen] : (onlyFlow ? [onlyFlow] : flows).map((flow) => currentPacket(flow, time)).filter(Boolean);
  current.forEach((packet) => drawRoute(pen, places, packet));
  const ends = current.flatMap(({ flow }) => [flow.from, flow.to]);
  const onRoute = current.length === 1 ? [...current[0].route, current[0].loss?.nextHop].map(nameOf) : [];
  const atLoss = current.length === 1 && current[0].loss ? [current[0].loss.node, current[0].loss.nextHop].map(nameOf) : [];
  drawNodes(pen, places, time, new Set([nameOf(chosenNode), ...atLoss, ...(ends.length <= MOST_NAMED_NODES ? [...ends, ...onRoute] : [])]));
  if (chosenNode !== null) ring(pen, places[chosenNode], 10, "ink");
  for (const [, node] of routeErrorsBetween(time - Math.max(0.5, run.duration / 400), time)) {
    if (node !== null) ring(pen, places[node], 11, "error");
  }
  for (const [x, y] of current.map(({ loss }) => places[loss?.node]).filter(Boolean)) {
    const cross = [[[x - 7, y - 7], [x + 7, y + 7]], [[x - 7, y + 7], [x + 7, y - 7]]];
    stroke(pen, cross, "paper", 6);
    stroke(pen, cross, "lost", 3);
  }
  if (run.isToScale && across + down > 1e-3) {
    const metres = roundStep(120 / scale);
    const [right, y] = [12 + metres * scale, height - 12];
    stroke(pen, [[[12, y - 4], [12, y], [right, y], [right, y - 4]]], "quiet", 1);
    write(pen, `${plain(metres)} m`, [right + 6, y - 2], "left", "quiet");
  }
}

/** Draws a route beside the links, so that the links' quality shows. @param {CanvasRenderingContext2D} pen @param {number[][]} places @param {Packet} packet @returns {void} */
function drawRoute(pen, places, { flow, route, loss }) {
  const aside = 4 + 2 * (flow.index % 2);
  /** @param {number} from @param {number} to @returns {number[][]} */
  const hop = (from, to) => {
    const [[x, y], [toX, toY]] = [places[from], places[to]];
    const [dx, dy] = [toY - y, x - toX].map((side) => (side * aside) / (Math.hypot(toX - x, toY - y) || 1));
    return [[x + dx, y + dy], [toX + dx, toY + dy]];
  };
  stroke(pen, route.slice(1).map((node, index) => hop(route[index], node)), flow.colour, 3);
  if (loss && loss.node !== null && loss.nextHop !== null) stroke(pen, [hop(loss.node, loss.nextHop)], flow.colour, 3, [3, 5]);
}

/**
 * @param {CanvasRenderingContext2D} pen @param {number[][]} places @param {number} time
 * @param {Set<string>} notable  The nodes whose labels come first, in this order. @returns {void}
 */
function drawNodes(pen, places, time, notable) {
  const [width, height] = [pen.canvas.clientWidth, pen.canvas.clientHeight];
  const inView = run.nodes.map((_, index) => index).filter((index) => places[index].every((at, axis) => at >= 0 && at <= [width, height][axis]));
  const isCrowd = inView.length > MOST_NAMED_NODES;
  const radius = isCrowd ? (inView.length > 300 ? 2 : 3.5) : 7;
  const shown = inView.filter((index) => !isCrowd || notable.has(run.nodes[index].name) || !isOff(run.nodes[index], time));
  for (const index of shown) {
    const off = isOff(run.nodes[index], time);
    pen.fillStyle = colour(off ? "paper" : "ink");
    ring(pen, places[index], radius, off ? "good" : "paper");
    pen.fill();
  }
  const order = [...notable];
  const rank = (index) => (order.indexOf(run.nodes[index].name) + order.length + 1) % (order.length + 1);
  drawnLabels = [];
  for (const index of shown.filter((index) => !isCrowd || notable.has(run.nodes[index].name)).sort((a, b) => rank(a) - rank(b))) {
    const [node, [x, y]] = [run.nodes[index], places[index]];
    const text = node.name + (isOff(node, time) ? " (off)" : "");
    const length = pen.measureText(text).width + 4;
    const left = Math.min(Math.max(x - length / 2, 0), width - length);
    // A label goes above its node, or else below. If both places are taken it is left out, until the reader zooms in.
    const isFree = (top) => drawnLabels.every((other) => Math.abs(other[1] - top) >= LABEL_HEIGHT || other[2] <= left || left + length <= other[0]);
    const top = [y - radius - 6 - LABEL_HEIGHT, y + radius + 6].find(isFree);
    if (top === undefined) continue;
    drawnLabels.push([left, top, left + length]);
    const middle = [left + length / 2, top + LABEL_HEIGHT / 2];
    Object.assign(pen, { textAlign: "center", strokeStyle: colour("paper"), lineWidth: 3 }).strokeText(text, middle[0], middle[1]);
    write(pen, text, middle, "center", "ink");
  }
}

/** @param {CanvasRenderingContext2D} pen @param {number[]} place @param {number} radius @param {string} tone @returns {void} */
function ring(pen, [x, y], radius, tone) {
  Object.assign(pen, { strokeStyle: colour(tone), lineWidth: 2 }).beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.stroke();
}


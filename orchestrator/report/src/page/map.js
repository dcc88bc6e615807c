// Draws the network as it was at one time.

const MAP_MARGIN = 36;
const MOST_NAMED_NODES = 30;
/** The colour, the width and the dashes of each link quality from 1 up. @type {[string, number, number[]][]} */
const LINK_STYLES = [[LOST, 1.5, [2, 4]], ["#e69f00", 1.5, [7, 4]], ["#b4bcc4", run.nodes.length > MOST_NAMED_NODES ? 0.7 : 2, []]];

/** The minimum and the maximum of x, and of y. @type {number[][]} */
const extent = [0, 1].map((axis) => {
  const walls = run.obstacles.flatMap((wall) => [wall[axis], wall[axis + 2]]);
  const values = run.nodes.flatMap((node) => node.track.map((point) => point[axis + 1])).concat(walls);
  return [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0] ?? 0));
});

/** Where each node was last drawn. @type {number[][]} */
let drawnPlaces = [];

/** @param {number} x @param {number} y @returns {?number} The node that is drawn at a point, or close by. */
function nodeAt(x, y) {
  const distances = drawnPlaces.map((place) => Math.hypot(place[0] - x, place[1] - y));
  const least = distances.reduce((a, b) => Math.min(a, b), 16);
  return distances.includes(least) ? distances.indexOf(least) : null;
}

/** @param {View} view @returns {void} */
function drawMap({ time, flow: onlyFlow, chosen, node: chosenNode }) {
  const width = element("map").clientWidth;
  const [across, down] = extent.map(([least, most]) => Math.max(most - least, 1e-6));
  const height = Math.round(Math.min(Math.max(((width - 2 * MAP_MARGIN) * down) / across + 2 * MAP_MARGIN, 300), 520));
  const scale = Math.min((width - 2 * MAP_MARGIN) / across, (height - 2 * MAP_MARGIN) / down);
  const [middleX, middleY] = extent.map(([least, most]) => (least + most) / 2);
  /** @param {number[]} position @returns {number[]} */
  const pixel = ([x, y]) => [width / 2 + (x - middleX) * scale, height / 2 - (y - middleY) * scale];
  const [pen, places] = [freshPen(element("map"), height), run.nodes.map((node) => pixel(positionAt(node, time)))];
  drawnPlaces = places;

  stroke(pen, run.obstacles.map((wall) => [pixel(wall), pixel(wall.slice(2))]), "#6b5b4b", 5);
  for (const wall of run.obstacles.length <= MOST_NAMED_NODES ? run.obstacles : []) {
    const [x, y] = pixel(wall.slice(2));
    write(pen, `${plain(wall[4])} dB`, [x + 7, y + 6], "left", QUIET);
  }
  const byGrade = [[], [], [], []];
  const wires = [];
  for (const link of run.links) {
    const grade = gradeAt(link, time);
    (link.wired && grade === 3 ? wires : byGrade[grade]).push(link.ends.map((node) => places[node]));
  }
  stroke(pen, wires, INK, 3);
  LINK_STYLES.forEach((style, index) => stroke(pen, byGrade[index + 1], ...style));

  const current = chosen ? [chosen] : (onlyFlow ? [onlyFlow] : flows).map((flow) => currentPacket(flow, time)).filter(Boolean);
  current.forEach((packet) => drawRoute(pen, places, packet));
  const ends = current.flatMap(({ flow }) => [flow.from, flow.to]);
  const onRoute = current.length === 1 ? [...current[0].route, current[0].loss?.nextHop].map(nameOf) : [];
  drawNodes(pen, places, time, new Set(ends.length <= MOST_NAMED_NODES ? [...ends, ...onRoute] : []));
  if (chosenNode !== null) ring(pen, places[chosenNode], 10, INK);
  for (const [, node] of routeErrorsBetween(time - Math.max(0.5, run.duration / 400), time)) {
    if (node !== null) ring(pen, places[node], 11, ROUTE_ERROR);
  }
  for (const [x, y] of current.map(({ loss }) => places[loss?.node]).filter(Boolean)) {
    const cross = [[[x - 7, y - 7], [x + 7, y + 7]], [[x - 7, y + 7], [x + 7, y - 7]]];
    stroke(pen, cross, "#fff", 6);
    stroke(pen, cross, LOST, 3);
  }
  if (run.isToScale && across + down > 1e-3) {
    const metres = roundStep(120 / scale);
    const [right, y] = [12 + metres * scale, height - 12];
    stroke(pen, [[[12, y - 4], [12, y], [right, y], [right, y - 4]]], QUIET, 1);
    write(pen, `${plain(metres)} m`, [right + 6, y - 2], "left", QUIET);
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
 * @param {Set<string>} notable  The nodes that are labelled even on a crowded map. @returns {void}
 */
function drawNodes(pen, places, time, notable) {
  const isCrowd = run.nodes.length > MOST_NAMED_NODES;
  const radius = isCrowd ? (run.nodes.length > 300 ? 2 : 3.5) : 7;
  run.nodes.forEach((node, index) => {
    const [[x, y], off] = [places[index], isOff(node, time)];
    if (off && isCrowd && !notable.has(node.name)) return;
    pen.fillStyle = off ? "#fff" : INK;
    ring(pen, [x, y], radius, off ? "#b4bcc4" : "#fff");
    pen.fill();
  });
  run.nodes.forEach((node, index) => {
    if (isCrowd && !notable.has(node.name)) return;
    const [text, x, y] = [node.name + (isOff(node, time) ? " (off)" : ""), places[index][0], places[index][1] - radius - 13];
    const half = pen.measureText(text).width / 2 + 2;
    const middle = Math.min(Math.max(x, half), pen.canvas.clientWidth - half);
    Object.assign(pen, { textAlign: "center", strokeStyle: "#fff", lineWidth: 3 }).strokeText(text, middle, y);
    write(pen, text, [middle, y], "center", INK);
  });
}

/** @param {CanvasRenderingContext2D} pen @param {number[]} place @param {number} radius @param {string} strokeStyle @returns {void} */
function ring(pen, [x, y], radius, strokeStyle) {
  Object.assign(pen, { strokeStyle, lineWidth: 2 }).beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.stroke();
}


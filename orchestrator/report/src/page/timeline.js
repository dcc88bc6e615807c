// The lanes under the slider. The lanes are drawn once for each choice of flow; only the cursor moves.

const LANE_LEFT = 150;
const LANE_RIGHT = 16;
const DELAY_HEIGHT = 120;
const MOST_LOSS_ROWS = 20;

/** The layout of the lane of lost packets. @type {{top: number, rowHeight: number, rows: number, packets: Packet[]}} */
let lossLane = { top: 0, rowHeight: 1, rows: 1, packets: [] };

/** @returns {number} */
const laneWidth = () => element("lanes").clientWidth - LANE_LEFT - LANE_RIGHT;
/** @param {number} time @param {number} width @returns {number} */
const xOf = (time, width = laneWidth()) => LANE_LEFT + (Math.min(time, run.duration) / run.duration) * width;
/** @param {number} x @returns {number} */
const timeAt = (x) => Math.min(Math.max((x - LANE_LEFT) / laneWidth(), 0), 1) * run.duration;
/** @param {Packet} packet @returns {number} */
const rowTop = (packet) => lossLane.top + (packet.flow.index % lossLane.rows) * lossLane.rowHeight;

/** @param {View} view @returns {void} */
function drawLanes({ flow, chosen }) {
  const [shown, width] = [flow ? flow.packets : packets, laneWidth()];
  const rows = flow ? 1 : Math.min(Math.max(flows.length, 1), MOST_LOSS_ROWS);
  lossLane = { top: DELAY_HEIGHT + 14, rowHeight: rows > 4 ? 12 : 20, rows, packets: shown.filter((packet) => packet.loss) };
  /** @type {[string, string, number[][]][]} */
  const marks = [
    ["link outages", "#f2c15c", run.outages],
    ["outages on routes", "#e69f00", run.outages.length ? [] : (flow ? [flow] : flows).flatMap(outagesOnRoute)],
    ["RERRs", ROUTE_ERROR, run.routeErrors.map(([time]) => [time, time])],
    ["events", INK, run.events.map(([time]) => [time, time])],
  ].filter(([, , spans]) => spans.length);
  const marksTop = lossLane.top + rows * lossLane.rowHeight + 6;
  const axis = marksTop + 20 * marks.length;
  const pen = freshPen(element("lanes"), axis + 24);
  /** @param {number} top @param {number} height @param {string} label @returns {void} */
  const lane = (top, height, label) => {
    Object.assign(pen, { fillStyle: "#f5f6f8" }).fillRect(LANE_LEFT, top, width, height);
    write(pen, label, [LANE_LEFT - 8, top + height / 2], "right", QUIET, LANE_LEFT - 8);
  };

  pen.fillStyle = "#fdf1d6";
  run.outages.forEach(([from, until]) => pen.fillRect(xOf(from, width), 6, xOf(until, width) - xOf(from, width), DELAY_HEIGHT));
  drawDelays(pen, shown.filter((packet) => packet.delayMs !== null), width);
  for (let row = 0; row < rows; row++) {
    const only = flow ?? flows[row];
    const label = rows > 1 && flows.length === rows ? `lost ${only.from}→${only.to}` : row === rows >> 1 ? "lost packets" : "";
    lane(lossLane.top + row * lossLane.rowHeight, lossLane.rowHeight - 2, label);
  }
  const markWidth = lossLane.packets.length > 300 ? 1.5 : 3;
  for (const packet of lossLane.packets) {
    pen.fillStyle = packet.loss.hadPath ? LOST : "#464646";
    pen.fillRect(xOf(packet.sent, width) - markWidth / 2, rowTop(packet), markWidth, lossLane.rowHeight - 2);
  }
  if (chosen) ring(pen, [xOf(chosen.sent), rowTop(chosen) + lossLane.rowHeight / 2 - 1], 11, INK);
  marks.forEach(([label, colour, spans], index) => {
    const top = marksTop + 20 * index;
    lane(top, 16, label);
    Object.assign(pen, { fillStyle: colour, globalAlpha: spans.length > 300 ? 0.4 : 1 });
    spans.forEach(([from, until]) => pen.fillRect(xOf(from, width), top, Math.max(xOf(until, width) - xOf(from, width), 1.5), 16));
    pen.globalAlpha = 1;
  });
  const step = roundStep((run.duration * 150) / Math.max(width, 150));
  for (let tick = 0; tick * step <= run.duration; tick++) {
    stroke(pen, [[[xOf(tick * step), axis], [xOf(tick * step), axis + 5]]], QUIET, 1);
    write(pen, plain(tick * step), [xOf(tick * step), axis + 15], "center", QUIET);
  }
  write(pen, "time of sending (s)", [LANE_LEFT - 16, axis + 15], "right", QUIET);
}

/** Draws the delays on a log scale. @param {CanvasRenderingContext2D} pen @param {Packet[]} delivered @param {number} width @returns {void} */
function drawDelays(pen, delivered, width) {
  const powers = delivered.map((packet) => Math.log10(Math.max(packet.delayMs, 1e-3)));
  const least = Math.floor(powers.reduce((a, b) => Math.min(a, b), powers[0] ?? 0));
  const most = Math.max(Math.ceil(powers.reduce((a, b) => Math.max(a, b), least)), least + 1);
  /** @param {number} power @returns {number} */
  const yOf = (power) => 6 + (DELAY_HEIGHT * (most - power)) / (most - least);
  for (let power = least; power <= most; power++) {
    stroke(pen, [[[LANE_LEFT, yOf(power)], [LANE_LEFT + width, yOf(power)]]], "#e1e4e8", 1);
    write(pen, plain(10 ** power), [LANE_LEFT - 8, yOf(power)], "right", QUIET);
  }
  write(pen, flows.every((flow) => flow.isPing) ? "round trip (ms)" : "delay (ms)", [0, 6 + DELAY_HEIGHT / 2], "left", QUIET);
  const size = delivered.length > 2000 ? 1.5 : 3;
  delivered.forEach((packet, index) => {
    pen.fillStyle = packet.flow.colour;
    pen.fillRect(xOf(packet.sent, width) - size / 2, yOf(powers[index]) - size / 2, size, size);
  });
}

/** The lost packet nearest to a point of the lanes, if any is within reach. @param {number} x @param {number} y @returns {?Packet} */
function lostPacketAt(x, y) {
  const width = laneWidth();
  let [nearest, reach] = [null, 6];
  for (const packet of lossLane.packets) {
    const distance = Math.abs(xOf(packet.sent, width) - x);
    if (distance < reach && y >= rowTop(packet) && y < rowTop(packet) + lossLane.rowHeight) [nearest, reach] = [packet, distance];
  }
  return nearest;
}

/** What the lanes show at a time, in words. @param {number} time @returns {string} */
function readoutAt(time) {
  const out = run.outages.filter(([from, until]) => from <= time && time < until).map(([, , link]) => link);
  const event = run.events[countUntil(run.events, time) - 1];
  return [out.length && `out: ${out.join(", ")}`, event && `at ${plain(event[0])} s: ${event[1]}`].filter(Boolean).join("; ");
}


// The lanes under the slider. The lanes are drawn once for each choice of flow; only the cursor moves.

const LANE_RIGHT = 16;
const DELAY_HEIGHT = 120;
const MOST_LOSS_ROWS = 20;

/** The layout of the lane of lost packets. @type {{left: number, top: number, rowHeight: number, rows: number, packets: Packet[]}} */
let lossLane = { left: 0, top: 0, rowHeight: 1, rows: 1, packets: [] };

/** The room for the labels. The style sheet sets it, and lines the slider up with the lanes. @returns {number} */
const laneLeft = () => parseFloat(colour("lane-left"));
/** @returns {number} */
const laneWidth = () => element("lanes").clientWidth - laneLeft() - LANE_RIGHT;
/** @param {number} time @param {number} width @returns {number} */
const xOf = (time, width = laneWidth()) => lossLane.left + (Math.min(time, run.duration) / run.duration) * width;
/** @param {number} x @returns {number} */
const timeAt = (x) => Math.min(Math.max((x - laneLeft()) / laneWidth(), 0), 1) * run.duration;
/** @param {Packet} packet @returns {number} */
const rowTop = (packet) => lossLane.top + (packet.flow.index % lossLane.rows) * lossLane.rowHeight;

/** @param {View} view @returns {void} */
function drawLanes({ flow, chosen }) {
  const [shown, width] = [flow ? flow.packets : packets, laneWidth()];
  const rows = flow ? 1 : Math.min(Math.max(flows.length, 1), MOST_LOSS_ROWS);
  const isNarrow = laneLeft() < 100;
  // On a phone each label stands above its lane, so that the lanes have the whole width.
  const above = isNarrow ? 16 : 0;
  lossLane = { left: laneLeft(), top: DELAY_HEIGHT + 14 + above, rowHeight: rows > 4 ? 12 : 20, rows, packets: shown.filter((packet) => packet.loss) };
  const moments = (kind) => run.moments.filter((moment) => moment.kind === kind).map(({ from, until }) => [from, until]);
  /** @type {[string, string, number[][]][]} */
  const everyMark = [
    ["link outages", "outage", run.outages.map(([from, until]) => [from, until])],
    ["outages on routes", "fair", run.outages.length ? [] : (flow ? [flow] : flows).flatMap(outagesOnRoute)],
    ["longest outage", "lost", moments("longest outage")],
    ["converging", "flow-0", moments("converging")],
    ["longest loop", "flow-2", moments("longest loop")],
    ["RERRs", "error", run.routeErrors.map(([time]) => [time, time])],
    ["events", "ink", run.events.map(([time]) => [time, time])],
  ];
  const marks = everyMark.filter(([, , spans]) => spans.length);
  const marksTop = lossLane.top + rows * lossLane.rowHeight + 6;
  const axis = marksTop + (20 + above) * marks.length;
  const pen = freshPen(element("lanes"), axis + 24);
  /** @param {number} top @param {number} height @param {string} label @returns {void} */
  const lane = (top, height, label) => {
    Object.assign(pen, { fillStyle: colour("panel") }).fillRect(laneLeft(), top, width, height);
    if (isNarrow) write(pen, label, [laneLeft(), top - 7], "left", "quiet");
    else write(pen, label, [laneLeft() - 8, top + height / 2], "right", "quiet", laneLeft() - 8);
  };

  pen.fillStyle = colour("shade");
  run.outages.forEach(([from, until]) => pen.fillRect(xOf(from, width), 6, xOf(until, width) - xOf(from, width), DELAY_HEIGHT));
  drawDelays(pen, shown.filter((packet) => packet.delayMs !== null), width);
  for (let row = 0; row < rows; row++) {
    const only = flow ?? flows[row];
    const isNamed = rows > 1 && flows.length === rows && !isNarrow;
    const label = isNamed ? `lost ${only.from}→${only.to}` : row === (isNarrow ? 0 : rows >> 1) ? `lost packets${rows > 1 && isNarrow ? ", by flow" : ""}` : "";
    lane(lossLane.top + row * lossLane.rowHeight, lossLane.rowHeight - 2, label);
  }
  const markWidth = lossLane.packets.length > 300 ? 1.5 : 3;
  for (const packet of lossLane.packets) {
    pen.fillStyle = colour(packet.loss.hadPath ? "lost" : "quiet");
    pen.fillRect(xOf(packet.sent, width) - markWidth / 2, rowTop(packet), markWidth, lossLane.rowHeight - 2);
  }
  if (chosen) ring(pen, [xOf(chosen.sent), rowTop(chosen) + lossLane.rowHeight / 2 - 1], 11, "ink");
  marks.forEach(([label, tone, spans], index) => {
    const top = marksTop + (20 + above) * index + above;
    lane(top, 16, label);
    Object.assign(pen, { fillStyle: colour(tone), globalAlpha: spans.length > 300 ? 0.4 : 1 });
    spans.forEach(([from, until]) => pen.fillRect(xOf(from, width), top, Math.max(xOf(until, width) - xOf(from, width), 1.5), 16));
    pen.globalAlpha = 1;
  });
  const step = roundStep((run.duration * (isNarrow ? 100 : 150)) / Math.max(width, 150));
  for (let tick = 0; tick * step <= run.duration; tick++) {
    stroke(pen, [[[xOf(tick * step), axis], [xOf(tick * step), axis + 5]]], "quiet", 1);
    write(pen, plain(tick * step), [xOf(tick * step), axis + 15], "center", "quiet");
  }
  write(pen, "time (s)", [laneLeft() - 12, axis + 15], "right", "quiet", laneLeft() - 12);
}

/** Draws the delays on a log scale. @param {CanvasRenderingContext2D} pen @param {Packet[]} delivered @param {number} width @returns {void} */
function drawDelays(pen, delivered, width) {
  const powers = delivered.map((packet) => Math.log10(Math.max(packet.delayMs, 1e-3)));
  const least = Math.floor(powers.reduce((a, b) => Math.min(a, b), powers[0] ?? 0));
  const most = Math.max(Math.ceil(powers.reduce((a, b) => Math.max(a, b), least)), least + 1);
  /** @param {number} power @returns {number} */
  const yOf = (power) => 6 + (DELAY_HEIGHT * (most - power)) / (most - least);
  for (let power = least; power <= most; power++) {
    stroke(pen, [[[laneLeft(), yOf(power)], [laneLeft() + width, yOf(power)]]], "rule", 1);
    write(pen, power > 3 ? `${10 ** (power - 3)}k` : plain(10 ** power), [laneLeft() - 8, yOf(power)], "right", "quiet");
  }
  const place = laneLeft() < 100 ? [laneLeft() + 4, 15] : [0, 6 + DELAY_HEIGHT / 2];
  write(pen, flows.every((flow) => flow.isPing) ? "round trip (ms)" : "delay (ms)", place, "left", "quiet");
  const size = delivered.length > 2000 ? 1.5 : 3;
  delivered.forEach((packet, index) => {
    pen.fillStyle = colour(packet.flow.colour);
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
  const moments = run.moments.filter(({ from, until }) => from <= time && time < until).map(({ text }) => text);
  return [...moments, out.length && `out: ${out.join(", ")}`, event && `at ${plain(event[0])} s: ${event[1]}`].filter(Boolean).join("; ");
}


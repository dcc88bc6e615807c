// The replay's controls.

const ROWS_AT_A_TIME = 200;

/** @type {View} */
const view = { time: 0, flow: null, chosen: null, node: null };
/** The pending animation frame, while the replay plays. @type {?number} */
let playing = null;
/** @type {Map<Packet, HTMLTableRowElement>} */
const rowsOfPackets = new Map();

/** @param {number} time @returns {void} */
function seek(time) {
  view.time = Math.min(Math.max(time, 0), run.duration);
  element("time").value = view.time;
  element("clock").value = `${view.time.toFixed(2)} s`;
  element("readout").textContent = readoutAt(view.time);
  element("cursor").style.left = `${xOf(view.time)}px`;
  drawMap(view);
  if (view.node !== null && !view.chosen) showRoutes(view);
}

/** @param {boolean} isPlaying @returns {void} */
function setPlaying(isPlaying) {
  cancelAnimationFrame(playing);
  element("play").textContent = isPlaying ? "Pause" : "Play";
  let last = null;
  /** @param {number} now @returns {void} */
  const frame = (now) => {
    // A hidden tab gets no frames, and should not jump ahead on its return.
    seek(view.time + (Math.min(now - (last ?? now), 250) / 1000) * Number(element("speed").value));
    last = now;
    if (view.time < run.duration) playing = requestAnimationFrame(frame);
    else setPlaying(false);
  };
  playing = isPlaying ? requestAnimationFrame(frame) : null;
}

/** @param {?Packet} packet @returns {void} */
function choose(packet) {
  rowsOfPackets.get(view.chosen)?.classList.remove("chosen");
  rowsOfPackets.get(packet)?.classList.add("chosen");
  view.chosen = packet;
  const hint = lostPackets.length ? "Click a lost packet, on the timeline or in the list, to see where and why it was lost." : "No packet was lost.";
  element("explanation").replaceChildren(...(packet ? explain(packet) : [["", hint], ["", run.tables ? "Click a node to see its routes." : ""]]).map(paragraph));
  drawLanes(view);
  if (packet) setPlaying(false);
  seek(packet ? (packet.loss.time ?? packet.sent) : view.time);
}

/** @param {number} time @returns {void} */
function moveTo(time) {
  if (view.chosen) choose(null);
  seek(time);
}

/** @returns {void} */
function listMore() {
  const cause = element("cause").value;
  const wanted = lostPackets.filter((packet) => (!view.flow || packet.flow === view.flow) && (!cause || packet.loss.cause === cause));
  for (const packet of wanted.slice(rowsOfPackets.size, rowsOfPackets.size + ROWS_AT_A_TIME)) {
    const row = Object.assign(element("lost").insertRow(), { className: "lost-packet", tabIndex: 0 });
    [packet.sent.toFixed(3), labelOf(packet.flow), nameOf(packet.loss.node), packet.loss.cause].forEach((text) => (row.insertCell().textContent = text));
    row.cells[0].className = "number";
    row.onclick = () => {
      choose(packet);
      element("explanation").scrollIntoView({ block: "nearest" });
    };
    row.onkeydown = (event) => event.key !== "Enter" || row.click();
    rowsOfPackets.set(packet, row);
  }
  element("more").hidden = rowsOfPackets.size === wanted.length;
}

/** @returns {void} */
function applyFilters() {
  view.flow = flows[element("flow").value] ?? null;
  rowsOfPackets.clear();
  element("lost").replaceChildren();
  listMore();
  choose(null);
}

const usualSpeed = Math.max(roundStep(run.duration / 30), 1);
for (const speed of new Set([0.1, 0.5, 1, 2, 5, usualSpeed, 5 * usualSpeed].sort((a, b) => a - b))) {
  element("speed").add(new Option(`${speed}×`, speed, false, speed === usualSpeed));
}
flows.forEach((flow) => element("flow").add(new Option(labelOf(flow), flow.index)));
new Set(lostPackets.map((packet) => packet.loss.cause)).forEach((cause) => element("cause").add(new Option(cause, cause)));
run.nodes.forEach(({ name }, index) => element("node").add(new Option(name, index)));
element("routes-of").hidden = !run.tables;
element("wire").hidden = !run.links.some((link) => link.wired);
element("node").onchange = () => {
  view.node = element("node").value === "" ? null : Number(element("node").value);
  choose(null);
};
element("map").onclick = ({ offsetX, offsetY }) => {
  element("node").value = (run.tables && nodeAt(offsetX, offsetY)) ?? "";
  element("node").onchange();
};
element("notes").textContent = run.notes.join(" ");
element("time").max = run.duration;
element("time").oninput = () => moveTo(Number(element("time").value));
element("play").onclick = () => {
  if (playing === null) moveTo(view.time < run.duration ? view.time : 0);
  setPlaying(playing === null);
};
element("lanes").onclick = ({ offsetX, offsetY }) => {
  const packet = lostPacketAt(offsetX, offsetY);
  if (packet) choose(packet);
  else moveTo(timeAt(offsetX));
};
element("lanes").onmousemove = ({ offsetX, offsetY }) => {
  element("lanes").style.cursor = lostPacketAt(offsetX, offsetY) ? "pointer" : "";
};
element("flow").onchange = element("cause").onchange = applyFilters;
element("more").onclick = listMore;
addEventListener("resize", () => {
  drawLanes(view);
  drawMap(view);
  element("cursor").style.left = `${xOf(view.time)}px`;
});
applyFilters();

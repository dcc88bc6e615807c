// The replay's controls.

/** @type {View} */
const view = { time: 0, flow: null, chosen: null, node: null, zoom: 1, centre: null };
/** The pending animation frame, while the replay plays. @type {?number} */
let playing = null;

/** @param {number} time @returns {void} */
function seek(time) {
  view.time = Math.min(Math.max(time, 0), run.duration);
  element("time").value = view.time;
  element("clock").value = seconds(view.time);
  element("readout").textContent = readoutAt(view.time);
  element("cursor").style.left = `${xOf(view.time)}px`;
  drawMap(view);
  followLosses(view);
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
  view.chosen = packet;
  const hint = lostPackets.length ? "Choose a lost packet, on the timeline or in the list, to see where and why it was lost." : "No packet was lost.";
  element("explanation").replaceChildren(...(packet ? explain(packet) : [["", hint], ["", run.tables ? "Choose a node to see its routes." : ""]]).map(paragraph));
  drawLanes(view);
  if (!packet) return seek(view.time);
  setPlaying(false);
  // The explanation speaks of two moments, so it says which of them the map shows.
  const moments = paragraph(["The map shows", ""]);
  for (const [text, time] of Object.entries({ "its sending": packet.sent, "its loss": packet.loss.time })) {
    if (time === null) continue;
    const button = Object.assign(document.createElement("button"), { type: "button", textContent: `${text}, ${seconds(time)}` });
    button.onclick = () => {
      moments.querySelectorAll("button").forEach((other) => other.setAttribute("aria-pressed", String(other === button)));
      seek(time);
      centreOn(packet.loss.node);
    };
    moments.append(button, " ");
  }
  element("explanation").prepend(moments);
  [...moments.querySelectorAll("button")].at(-1).click();
}

/** @param {Moment} moment @returns {void} */
function jumpTo({ from, flow }) {
  const own = flows.find((other) => [other.workload, other.from, other.to].join() === flow?.join());
  element("flow").value = own?.index ?? "";
  setPlaying(false);
  applyFilters();
  seek(from);
}

/** Seeks, and lets go of the chosen packet. @param {number} time @returns {void} */
function leaveFor(time) {
  element("jump").value = "";
  if (view.chosen) choose(null);
  seek(time);
}

/** @returns {void} */
function applyFilters() {
  view.flow = flows[element("flow").value] ?? null;
  view.node = element("node").value === "" ? null : Number(element("node").value);
  filterLosses(view);
  choose(null);
}

const usualSpeed = Math.max(roundStep(run.duration / 30), 1);
for (const speed of new Set([0.1, 0.5, 1, 2, 5, usualSpeed, 5 * usualSpeed].sort((a, b) => a - b))) {
  element("speed").add(new Option(`${speed}×`, `${speed}`, false, speed === usualSpeed));
}
flows.forEach((flow) => element("flow").add(new Option(labelOf(flow), `${flow.index}`)));
new Set(lostPackets.map((packet) => packet.loss.cause)).forEach((cause) => element("cause").add(new Option(cause, cause)));
run.nodes.forEach(({ name }, index) => element("node").add(new Option(name, `${index}`)));
element("routes-of").hidden = !run.tables;
element("wire").hidden = !run.links.some((link) => link.wired);
element("wall").hidden = !run.obstacles.length;
element("off").hidden = !run.nodes.some((node) => node.off.length);
element("shade").hidden = !run.outages.length;
element("jump-to").hidden = !run.moments.length;
for (const [index, { text, from, until }] of run.moments.entries()) {
  element("jump").add(new Option(`${text}: ${seconds(until - from)} from ${seconds(from)}`, `${index}`));
}
element("jump").onchange = () => element("jump").value === "" || jumpTo(run.moments[element("jump").value]);
element("map").onclick = ({ offsetX, offsetY }) => {
  if (drag?.moved > 4) return;
  element("node").value = (run.tables && nodeAt(offsetX, offsetY)) ?? "";
  applyFilters();
};
element("notes").textContent = run.notes.join(" ");
element("time").max = run.duration;
element("time").oninput = () => leaveFor(Number(element("time").value));
element("play").onclick = () => {
  if (playing === null) leaveFor(view.time < run.duration ? view.time : 0);
  setPlaying(playing === null);
};
element("lanes").onclick = ({ offsetX, offsetY }) => {
  const packet = lostPacketAt(offsetX, offsetY);
  if (packet) choose(packet);
  else leaveFor(timeAt(offsetX));
};
element("lanes").onmousemove = ({ offsetX, offsetY }) => {
  element("lanes").style.cursor = lostPacketAt(offsetX, offsetY) ? "pointer" : "";
};
element("flow").onchange = element("cause").onchange = element("node").onchange = applyFilters;
element("earlier").onclick = () => stepLoss(-1);
element("later").onclick = () => stepLoss(1);
element("losses").onkeydown = (event) => {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!step) return;
  event.preventDefault();
  stepLoss(step);
  element("losses").focus({ preventScroll: true });
};

/** @returns {void} */
function redraw() {
  drawLanes(view);
  seek(view.time);
}

addEventListener("resize", redraw);
matchMedia("(prefers-color-scheme: dark)").onchange = redraw;
applyFilters();

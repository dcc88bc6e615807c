// The table of lost packets, which follows the replay.

const ROWS_AT_A_TIME = 200;

/** The lost packets that the filters leave, of which the table has some from `first` on. @type {{packets: Packet[], first: number, current: ?Packet}} */
const listed = { packets: [], first: 0, current: null };

/** @param {number} first @returns {void} */
function listFrom(first) {
  listed.first = Math.max(Math.min(first, listed.packets.length - ROWS_AT_A_TIME), 0);
  element("lost").replaceChildren();
  for (const packet of listed.packets.slice(listed.first, listed.first + ROWS_AT_A_TIME)) {
    const row = Object.assign(element("lost").insertRow(), { className: "lost-packet", tabIndex: -1 });
    [packet.sent.toFixed(3), labelOf(packet.flow), nameOf(packet.loss.node), packet.loss.cause].forEach((text) => (row.insertCell().textContent = text));
    row.cells[0].className = "number";
    row.onclick = () => choose(packet);
  }
  const last = listed.first + element("lost").rows.length;
  element("listed").textContent = last - listed.first < listed.packets.length ? `${listed.first + 1} to ${last} of ${listed.packets.length}` : `${last}`;
}

/** @param {View} view @returns {void} */
function filterLosses({ flow }) {
  const cause = element("cause").value;
  listed.packets = lostPackets.filter((packet) => (!flow || packet.flow === flow) && (!cause || packet.loss.cause === cause));
  listed.current = null;
  listFrom(0);
}

/** The place of the chosen packet in the list, or else of the last one that has been sent. @param {View} view @returns {number} */
const currentLoss = ({ chosen, time }) => (listed.packets.includes(chosen) ? listed.packets.indexOf(chosen) : countUntil(listed.packets, time, (packet) => packet.sent) - 1);

/** Marks the current loss, and scrolls the table alone to it. @param {View} view @returns {void} */
function followLosses(view) {
  const index = currentLoss(view);
  const [box, rows] = [element("losses"), element("lost").rows];
  if ((listed.packets[index] ?? null) !== listed.current) {
    listed.current = listed.packets[index] ?? null;
    const margin = ROWS_AT_A_TIME / 10;
    const wanted = Math.max(Math.min(index - ROWS_AT_A_TIME / 2, listed.packets.length - ROWS_AT_A_TIME), 0);
    if ((index < listed.first + margin || index >= listed.first + rows.length - margin) && wanted !== listed.first) listFrom(wanted);
    const top = rows[index - listed.first]?.offsetTop ?? 0;
    if (top < box.scrollTop + 30 || top > box.scrollTop + box.clientHeight - 30) box.scrollTop = top - box.clientHeight / 2;
  }
  box.querySelector(".current")?.classList.remove("current", "chosen");
  rows[index - listed.first]?.classList.add("current", ...(view.chosen ? ["chosen"] : []));
}

/** Chooses the next lost packet of the list, or the one before. @param {number} step @returns {void} */
function stepLoss(step) {
  const packet = listed.packets[currentLoss(view) + (step < 0 && !view.chosen ? 0 : step)];
  if (packet) choose(packet);
}


// Zooms and pans the map, by buttons, keys, the wheel and the pointer.

const MOST_ZOOM = 256;

/** Where the pointer was, and how far it has dragged the map. @type {?{x: number, y: number, moved: number}} */
let drag = null;

/** Moves the map's centre by so many pixels. @param {number[]} pixels @returns {void} */
function pan([x, y]) {
  const moved = [x, -y].map((pixels, axis) => (view.centre ?? MIDDLE)[axis] + pixels / drawnScale);
  view.centre = view.zoom > 1 ? moved.map((at, axis) => Math.min(Math.max(at, extent[axis][0]), extent[axis][1])) : null;
  element("map").style.touchAction = view.zoom > 1 ? "none" : "";
  drawMap(view);
}

/** @param {number} factor @param {number[]} fixed  The point that stays, in pixels from the centre. @returns {void} */
function zoomBy(factor, fixed = [0, 0]) {
  const zoom = Math.min(Math.max(view.zoom * factor, 1), MOST_ZOOM);
  const share = 1 - view.zoom / zoom;
  view.zoom = zoom;
  pan(fixed.map((pixels) => pixels * share));
}

/** Puts a node in the middle, if the map is zoomed. @param {?number} node @returns {void} */
function centreOn(node) {
  if (node !== null && view.zoom > 1) view.centre = positionAt(run.nodes[node], view.time);
  drawMap(view);
}

element("zoom-in").onclick = () => {
  zoomBy(2);
  centreOn(view.chosen?.loss.node ?? view.node);
};
element("zoom-out").onclick = () => zoomBy(0.5);
element("map").onwheel = (event) => {
  if (!event.ctrlKey) return;
  event.preventDefault();
  zoomBy(2 ** -Math.min(Math.max(event.deltaY / 100, -1), 1), [event.offsetX - event.target.clientWidth / 2, event.offsetY - event.target.clientHeight / 2]);
};
element("map").onkeydown = (event) => {
  const moves = { ArrowLeft: [-40, 0], ArrowRight: [40, 0], ArrowUp: [0, -40], ArrowDown: [0, 40] };
  const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
  if (event.ctrlKey || event.metaKey || !(factor || (moves[event.key] && view.zoom > 1))) return;
  event.preventDefault();
  if (factor) zoomBy(factor);
  else pan(moves[event.key]);
};
element("map").onpointerdown = ({ clientX, clientY }) => (drag = { x: clientX, y: clientY, moved: 0 });
element("map").onpointermove = ({ clientX, clientY, buttons }) => {
  if (!drag || !buttons) return;
  pan([drag.x - clientX, drag.y - clientY]);
  drag = { x: clientX, y: clientY, moved: drag.moved + Math.hypot(drag.x - clientX, drag.y - clientY) };
};


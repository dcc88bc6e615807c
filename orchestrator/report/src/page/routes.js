// Shows one node's routes as they were at one time.

/** The changes to each node's routes. @type {[number, number, number, ?number][][]} */
const routeChanges = run.nodes.map(() => []);
run.tables?.changes.forEach((change) => routeChanges[change[1]].push(change));

/** @param {number} node @param {number} time @returns {string[][]} The destination and the next hop of each route. */
function routesAt(node, time) {
  const [changes, routes] = [routeChanges[node], new Map()];
  for (const [, , destination, nextHop] of changes.slice(0, countUntil(changes, time))) {
    if (nextHop === null) routes.delete(destination);
    else routes.set(destination, [run.tables.destinations[destination], run.tables.next_hops[nextHop]]);
  }
  return [...routes.values()].sort(([a], [b]) => a.localeCompare(b, "en", { numeric: true }));
}

/** @param {View} view @returns {void} */
function showRoutes({ node, time }) {
  const { name, interfaces, prefixes } = run.nodes[node];
  const isKnown = time < (run.tables.until_s ?? Infinity);
  const routes = isKnown ? routesAt(node, time) : [];
  const lines = [
    [name, !isKnown ? "its routes at this time were not kept" : `${routes.length} route${routes.length === 1 ? "" : "s"}${isOff(run.nodes[node], time) ? ", but off the air" : ""}`],
    ["Interfaces", interfaces.join(", ")],
    ["Gateway to", prefixes.join(", ")],
  ];
  const table = Object.assign(document.createElement("table"), { id: "routes" });
  const heading = table.createTHead().insertRow();
  ["to", "via"].forEach((textContent) => heading.append(Object.assign(document.createElement("th"), { textContent })));
  const body = table.createTBody();
  for (const route of routes) {
    const row = body.insertRow();
    route.forEach((text) => (row.insertCell().textContent = text));
  }
  element("explanation").replaceChildren(...lines.filter(([, text]) => text).map(paragraph), ...(routes.length ? [table] : []));
}

/** @param {string[]} line  A label, which may be empty, and a text. @returns {HTMLParagraphElement} */
function paragraph([label, text]) {
  const made = document.createElement("p");
  made.append(Object.assign(document.createElement("b"), { textContent: label && `${label}: ` }), text);
  return made;
}

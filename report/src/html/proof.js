// A proof: a tableau that folds, with each trace in the paper's notation. Only the nodes that are opened get drawn.

/** So many nodes are open at first. */
const FIRST_OPEN = 12;

/**
 * A crossed zigzag line, above the two events.
 * @param {Box} a
 * @param {Box} b
 * @returns {string}
 */
function zigzag(a, b) {
  const count = 2 * Math.max(4, Math.round(Math.hypot(b.x - a.x, b.top - a.top) / 10));
  const at = (/** @type {number} */ part) => [a.x + (b.x - a.x) * part, a.top + (b.top - a.top) * part - 40 * part * (1 - part)];
  const points = Array.from({ length: count + 1 }, (_, index) => {
    const [x, y] = at(index / count);
    return `${x} ${y + (index % 2) * -4}`;
  });
  const [x, y] = at(0.5);
  return `M${points.join("L")}M${x - 6} ${y - 9}l12 14M${x + 6} ${y - 9}l-12 14`;
}

/**
 * Events in circles, labels in squares, links as arrows, and the cycle in brackets with an omega.
 * @param {TableauNode} node
 * @param {string[]} texts
 * @returns {HTMLElement}
 */
function drawTrace(node, texts) {
  const event = (/** @type {number[]} */ label, /** @type {string} */ name) => {
    const parts = label.map((text) => element("div", "", texts[text]));
    return element("div", "event", element("div", "circle", name), element("div", "square", ...parts));
  };
  const events = node.events.map((label, index) => event(label, `e${index}`));
  const isLinked = (/** @type {number} */ index) => index === 0 || node.links.some((link) => link[1] === index);
  const links = [...node.links, ...events.flatMap((_, index) => (isLinked(index) ? [] : [[0, index]]))];
  const row = element("div", "row", ...columns(events, ranks(events.length, links)));
  const labelled = node.links.filter((link) => texts[link[2]]);
  const labels = labelled.map(([from, to, text]) => element("div", "square", `e${from} → e${to}: ${texts[text]}`));
  if (node.cycle) {
    const recurring = node.cycle.events.map((label, index) => event(label, `c${index + 1}`));
    row.append(element("div", "round", ...recurring), element("div", "omega", "ω"));
    if (texts[node.cycle.always]) labels.push(element("div", "square", `in the end always: ${texts[node.cycle.always]}`));
  }
  const trace = element("div", "trace", row, ...labels);
  overlay(trace, (boxOf) => {
    const circles = events.map((own) => boxOf(/** @type {HTMLElement} */ (own.firstChild)));
    return [
      ...links.map(([from, to]) => ({ d: sideways(circles[from], circles[to]), kind: "" })),
      ...node.conflicts.map(([a, b]) => ({ d: zigzag(circles[a], circles[b]), kind: "conflict" })),
    ];
  });
  return trace;
}

/**
 * @param {Tableau} tableau
 * @param {string[]} texts
 * @returns {HTMLElement}
 */
function drawTableau({ premises, nodes }, texts) {
  /** @type {Map<number, number>} */
  const parents = new Map(nodes.flatMap((node, parent) => (node.step?.cases ?? []).map((child) => [child, parent])));
  /** @type {Map<number, {fold: HTMLDetailsElement, open: () => void}>} */
  const made = new Map();

  const reveal = (/** @type {number} */ id) => {
    const path = [id];
    for (let at = parents.get(id); at !== undefined; at = parents.get(at)) path.push(at);
    for (const at of path.reverse()) made.get(at)?.open();
  };
  const goTo = (/** @type {number} */ id) => {
    reveal(id);
    const summary = made.get(id)?.fold.querySelector("summary");
    summary?.focus({ preventScroll: true });
    summary?.scrollIntoView({ block: "center" });
  };
  const sequel = (/** @type {TableauNode} */ { step, covering }) => {
    if (covering) {
      const images = covering.images.map(([event, image]) => `, e${image} as e${event}`).join("");
      return [element("p", "covering", button(`⇢ covered by node ${covering.by}${images}`, () => goTo(covering.by)))];
    }
    if (!step) return [];
    const rule = element("b", "", texts[step.rule], step.cases.length === 0 ? " ⊥" : "");
    return [element("p", "", rule, " ", texts[step.reasoning]), ...step.cases.map(fold)];
  };
  /** @type {(id: number) => HTMLElement} */
  const fold = (id) => {
    const node = nodes[id];
    const opening = parents.has(id) ? "Say" : "Suppose that";
    const words = texts[node.condition] ? `${opening} ${texts[node.condition]}` : "Then";
    const end = node.covering ? `⇢ ${node.covering.by}` : node.step?.cases.length === 0 ? "⊥" : "";
    const summary = element("summary", "", element("b", "", `${id}`), words, element("em", "", ` ${end}`));
    const details = /** @type {HTMLDetailsElement} */ (element("details", "", summary));
    const open = () => {
      if (details.children.length === 1) details.append(drawTrace(node, texts), ...sequel(node));
      details.open = true;
    };
    details.addEventListener("toggle", () => details.open && open());
    made.set(id, { fold: details, open });
    return details;
  };

  const roots = nodes.flatMap((_, id) => (parents.has(id) ? [] : [fold(id)]));
  const drawn = element("div", "tableau", ...premises.map((premise) => element("p", "", premise)));
  for (const root of roots) drawn.append(root);
  // Depth first, so that a large proof shows one line of its argument.
  const waiting = [0];
  for (let count = 0; count < FIRST_OPEN && waiting.length > 0; count++) {
    const id = waiting.pop() ?? 0;
    const { step, covering } = nodes[id];
    reveal(id);
    waiting.push(...(covering ? [covering.by] : (step?.cases ?? []).slice(0, 2).reverse()));
  }
  return drawn;
}

/**
 * An arrow leads from loops to those that end only after them.
 * @param {Ranked[]} order
 * @returns {HTMLElement}
 */
function drawOrder(order) {
  const edges = order.flatMap(({ after }, later) => after.filter((own) => own !== later).map((earlier) => [earlier, later]));
  const boxes = order.map(({ text }) => element("div", "square", text));
  const row = element("div", "row order", ...columns(boxes, ranks(order.length, edges)));
  overlay(row, (boxOf) => edges.map(([from, to]) => ({ d: sideways(boxOf(boxes[from]), boxOf(boxes[to])), kind: "" })));
  return row;
}

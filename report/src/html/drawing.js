// Elements, and arrows between them. All text goes in as text nodes, so none is ever read as markup.

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  for (const child of children) made.append(child);
  return made;
}

/**
 * @param {string} label
 * @param {() => void} action
 * @returns {HTMLElement}
 */
function button(label, action) {
  const made = element("button", "", label);
  made.addEventListener("click", action);
  return made;
}

/** @typedef {{x: number, y: number}} Point */
/** @typedef {{left: number, right: number, top: number, bottom: number, x: number, y: number}} Box */
/** @typedef {{d: string, kind: string}} Stroke */

/**
 * Lays strokes over the host, and again whenever its size changes.
 * @param {HTMLElement} host
 * @param {(boxOf: (inner: HTMLElement) => Box) => Stroke[]} strokes
 * @returns {() => void} Draws them again.
 */
function overlay(host, strokes) {
  const namespace = "http://www.w3.org/2000/svg";
  const layer = document.createElementNS(namespace, "svg");
  const draw = () => {
    const origin = host.getBoundingClientRect();
    const boxOf = (/** @type {HTMLElement} */ inner) => {
      const { x, y, width, height } = inner.getBoundingClientRect();
      const [left, top] = [x - origin.x, y - origin.y];
      return { left, top, right: left + width, bottom: top + height, x: left + width / 2, y: top + height / 2 };
    };
    const paths = strokes(boxOf).map(({ d, kind }) => {
      const path = document.createElementNS(namespace, "path");
      path.setAttribute("d", d);
      path.setAttribute("class", kind);
      return path;
    });
    layer.replaceChildren(...paths);
  };
  host.classList.add("overlaid");
  host.append(layer);
  new ResizeObserver(draw).observe(host);
  return draw;
}

/**
 * A curve with a head, pulled towards two points on its way.
 * @param {Point} from
 * @param {Point} first
 * @param {Point} second
 * @param {Point} to
 * @returns {string}
 */
function arrow(from, first, second, to) {
  const angle = Math.atan2(to.y - second.y, to.x - second.x);
  const barb = (/** @type {number} */ turn) => `${to.x - 8 * Math.cos(angle + turn)} ${to.y - 8 * Math.sin(angle + turn)}`;
  const curve = `M${from.x} ${from.y}C${first.x} ${first.y} ${second.x} ${second.y} ${to.x} ${to.y}`;
  return `${curve}M${barb(0.45)}L${to.x} ${to.y}L${barb(-0.45)}`;
}

/**
 * @param {Box} from
 * @param {Box} to
 * @returns {string}
 */
function sideways(from, to) {
  const [start, end] = from.x < to.x ? [from.right, to.left] : [from.left, to.right];
  const middle = (start + end) / 2;
  return arrow({ x: start, y: from.y }, { x: middle, y: from.y }, { x: middle, y: to.y }, { x: end, y: to.y });
}

/**
 * For each item, the length of the longest chain of edges that leads to it. Edges on a cycle count a few times only.
 * @param {number} count
 * @param {number[][]} edges
 * @returns {number[]}
 */
function ranks(count, edges) {
  const found = new Array(count).fill(0);
  for (let round = 0; round < count; round++) {
    const short = edges.filter(([from, to]) => found[to] <= found[from]);
    if (short.length === 0) break;
    for (const [from, to] of short) found[to] = Math.max(found[to], found[from] + 1);
  }
  return found;
}

/**
 * A column for each rank.
 * @param {HTMLElement[]} items
 * @param {number[]} rankOf
 * @returns {HTMLElement[]}
 */
function columns(items, rankOf) {
  const used = [...new Set(rankOf)].sort((a, b) => a - b);
  return used.map((rank) => element("div", "column", ...items.filter((_, index) => rankOf[index] === rank)));
}

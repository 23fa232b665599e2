// The obligations of a large program, as a list that can be searched and filtered.

/** @typedef {{state: string, label: string, lines: string[]}} Row */

/** So many rows are drawn at a time, so that the page opens at once. */
const ROWS_AT_A_TIME = 100;

/**
 * @param {Row[]} rows The most suspect come first.
 * @returns {HTMLElement}
 */
function drawObligations(rows) {
  const search = Object.assign(document.createElement("input"), { type: "search", placeholder: "name, file, function or lock" });
  const filter = document.createElement("select");
  search.ariaLabel = "Search the obligations";
  filter.ariaLabel = "Filter the obligations";
  filter.append(new Option(`all (${rows.length})`, ""));
  for (const state of new Set(rows.map((row) => row.state))) {
    filter.append(new Option(`${state} (${rows.filter((row) => row.state === state).length})`, state));
  }
  const texts = rows.map((row) => [row.label, ...row.lines].join("\n").toLowerCase());
  const [list, count] = [element("div", ""), element("span", "count")];
  const draw = (/** @type {Row} */ { state, label, lines }) =>
    element("div", "obligation", element("b", "", state), element("code", "", label), ...lines.map((line) => element("small", "", line)));
  const show = (/** @type {number} */ most) => {
    const words = search.value.toLowerCase().split(/\s+/);
    const chosen = rows.filter((row, index) => ["", row.state].includes(filter.value) && words.every((word) => texts[index].includes(word)));
    count.textContent = `${chosen.length} of ${rows.length}`;
    list.replaceChildren(...chosen.slice(0, most).map(draw));
    if (chosen.length > most) list.append(button("more", () => show(4 * most)));
  };
  for (const control of [search, filter]) control.addEventListener("input", () => show(ROWS_AT_A_TIME));
  show(ROWS_AT_A_TIME);
  return element("div", "obligations", element("nav", "", search, filter, count), list);
}

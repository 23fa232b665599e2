// A counterexample: a lane for each thread, arrows from causes to effects, and the source beside them.

const LINES_AROUND = 200;

/** @type {((event: KeyboardEvent) => void) | undefined} The keys go to the counterexample that was last touched. */
let takeKey;
document.addEventListener("keydown", (event) => takeKey?.(event));

/**
 * @param {Step} step
 * @param {number} number
 * @param {number} omitted
 * @returns {HTMLElement}
 */
function stepCard(step, number, omitted) {
  const values = step.values.map(({ text, link }) =>
    element("li", "", text, link ? element("em", "", ` ${link.words} step ${omitted + link.step + 1}`) : ""),
  );
  const head = element("div", "", element("b", "", `${number}`), element("code", "", step.source));
  const card = element("div", "step", head, element("ul", "", ...values));
  card.classList.toggle("ending", step.values.some((value) => value.isEnding));
  return card;
}

/**
 * @param {Run} run
 * @param {Counterexample["threads"]} threads
 * @returns {{grid: HTMLElement, cards: HTMLElement[]}}
 */
function lanes(run, threads) {
  const shown = [...new Set(run.steps.map((step) => step.thread))].sort((a, b) => a - b);
  const grid = element("div", "lanes");
  grid.style.setProperty("--lanes", `${shown.length}`);
  const place = (/** @type {HTMLElement} */ item, /** @type {string} */ area) => {
    item.style.gridArea = area;
    grid.append(item);
    return item;
  };
  // Row 1 has the threads. A lasso has a row before its stem, and one before its cycle. A fold has one too.
  const first = run.cycle === null && run.folded === 0 ? 2 : 3;
  const rowOf = (/** @type {number} */ index) => index + first + (run.cycle === null || index < run.cycle ? 0 : 1);
  const end = rowOf(run.steps.length);
  shown.forEach((number, lane) => {
    const { name, created } = threads[number - 1];
    place(element("div", "lifeline"), `2 / ${lane + 1} / ${end}`);
    place(element("div", "thread", name, element("small", "", created ? `started at ${created}` : "")), `1 / ${lane + 1}`);
  });
  if (run.folded > 0) place(element("div", "part", `${run.folded} earlier operations are folded`), "2 / 1 / 3 / -1");
  if (run.cycle !== null) {
    place(element("div", "part", "stem: once"), "2 / 1 / 3 / -1");
    place(element("div", "part cycle", "cycle: again and again"), `${rowOf(run.cycle) - 1} / 1 / ${end} / -1`);
  }
  const cards = run.steps.map((step, index) =>
    place(stepCard(step, run.omitted + index + 1, run.omitted), `${rowOf(index)} / ${shown.indexOf(step.thread) + 1}`),
  );
  return { grid, cards };
}

/**
 * @param {HTMLElement} pane
 * @param {string} text
 * @param {Step} step
 * @param {Step[]} causes
 */
function showSource(pane, text, step, causes) {
  const first = Math.max(1, step.line - LINES_AROUND);
  const lines = text.split("\n").slice(first - 1, step.line + LINES_AROUND);
  const rows = lines.map((line, index) => {
    const isCause = causes.some((cause) => cause.file === step.file && cause.line === first + index);
    const kind = first + index === step.line ? "current" : isCause ? "cause" : "";
    return element("div", kind, element("span", "", `${first + index}`), line);
  });
  const listing = element("pre", "", ...rows);
  pane.replaceChildren(element("h3", "", step.file), listing);
  listing.scrollTop = (rows[step.line - first]?.offsetTop ?? 0) - listing.clientHeight / 2;
}

/**
 * @param {HTMLElement} section It must be in the document.
 * @param {Counterexample} found
 * @param {Record<string, string>} sources
 */
function showCounterexample(section, found, sources) {
  const [board, pane, status] = [element("div", "board"), element("div", "source"), element("output", "")];
  let [run, current] = [found.causes, 0];
  /** @type {HTMLElement[]} */
  let cards = [];
  let redraw = () => {};
  const causesOf = (/** @type {Step} */ step) => step.values.flatMap(({ link }) => (link ? [link.step] : []));

  const select = (/** @type {number} */ index) => {
    const isAround = run.cycle !== null && index === run.steps.length;
    cards[current]?.classList.remove("current");
    current = isAround ? (run.cycle ?? 0) : Math.max(0, Math.min(index, run.steps.length - 1));
    const [card, step] = [cards[current], run.steps[current]];
    if (!step) return;
    card.classList.add("current");
    board.scrollTo(card.offsetLeft + (card.offsetWidth - board.clientWidth) / 2, card.offsetTop - board.clientHeight / 2);
    status.textContent = `step ${run.omitted + current + 1} of ${run.omitted + run.steps.length}`;
    showSource(pane, sources[step.file] ?? "", step, causesOf(step).map((cause) => run.steps[cause]));
    redraw();
  };

  const show = (/** @type {Run} */ chosen) => {
    const drawn = lanes(chosen, found.threads);
    [run, cards] = [chosen, drawn.cards];
    cards.forEach((card, index) => {
      card.addEventListener("click", () => select(index));
    });
    board.replaceChildren(drawn.grid);
    redraw = overlay(drawn.grid, (boxOf) =>
      run.steps.flatMap((step, index) =>
        [...new Set(causesOf(step))].map((cause) => ({
          d: sideways(boxOf(cards[cause]), boxOf(cards[index])),
          kind: index === current ? "link current" : "link",
        })),
      ),
    );
    toggle.textContent = run === found.all ? "a: only the causes" : "a: every step";
    select(run.steps.length - 1);
  };

  const [back, on] = [() => select(current - 1), () => select(current + 1)];
  const other = () => show(run === found.all ? found.causes : found.all);
  const toggle = button("", other);
  /** @type {Record<string, (() => void) | undefined>} */
  const actions = {
    ArrowUp: back,
    ArrowLeft: back,
    k: back,
    ArrowDown: on,
    ArrowRight: on,
    j: on,
    Home: () => select(0),
    End: () => select(run.steps.length - 1),
    a: other,
  };
  const onKey = (/** @type {KeyboardEvent} */ event) => {
    const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : actions[event.key];
    if (action) event.preventDefault();
    action?.();
  };
  const controls = element("nav", "", button("Home: first", () => select(0)), button("↑ back", back), button("↓ next", on), toggle, status);
  section.append(controls, element("div", "run", board, pane));
  section.tabIndex = 0;
  section.addEventListener("focusin", () => {
    takeKey = onKey;
  });
  if (section.contains(document.activeElement)) takeKey = onKey;
  takeKey ??= onKey;
  show(run);
}

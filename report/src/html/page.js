// The page: a section for each property. `data.rs` writes what these types describe.

/** @typedef {{text: string, link: {words: string, step: number} | null, isEnding: boolean}} StepValue */
/** @typedef {{thread: number, file: string, line: number, source: string, values: StepValue[]}} Step */
/** @typedef {{steps: Step[], omitted: number, folded: number, cycle: number | null}} Run */
/** @typedef {{threads: {name: string, created: string | null}[], causes: Run, all: Run}} Counterexample */
/**
 * Its texts are given by their numbers.
 * @typedef {object} TableauNode
 * @property {number} condition
 * @property {number[][]} events
 * @property {number[][]} links
 * @property {number[][]} conflicts
 * @property {{events: number[][], always: number}} [cycle]
 * @property {{rule: number, reasoning: number, cases: number[]}} [step]
 * @property {{by: number, images: number[][]}} [covering]
 */
/** @typedef {{premises: string[], nodes: TableauNode[]}} Tableau */
/** @typedef {{text: string, after: number[]}} Ranked */
/** @typedef {{group: string | null, summary: string, counterexample: Counterexample}} Finding */
/**
 * @typedef {object} Result
 * @property {string} property
 * @property {string} verdict
 * @property {string} summary
 * @property {string[]} details
 * @property {Ranked[]} [order]
 * @property {Tableau[]} [tableaux]
 * @property {Finding[]} findings
 * @property {Row[]} obligations
 * @property {boolean} listsEveryFinding
 */

/**
 * Each finding folds, and is drawn when it is first opened.
 * @param {HTMLElement} section
 * @param {Finding[]} findings Those of one group are next to each other.
 * @param {Record<string, string>} sources
 */
function showFindings(section, findings, sources) {
  findings.forEach(({ group, summary, counterexample }, index) => {
    if (group && group !== findings[index - 1]?.group) section.append(element("h3", "group", group));
    const fold = element("details", "finding", element("summary", "", summary));
    fold.addEventListener("toggle", () => showCounterexample(fold, counterexample, sources), { once: true });
    section.append(fold);
    fold.toggleAttribute("open", index === 0);
  });
}

/** @param {{title: string, results: Result[], notes: string[], texts: string[], sources: Record<string, string>}} report */
function showReport({ title, results, notes, texts, sources }) {
  const paragraphs = (/** @type {string[]} */ lines) => lines.map((line) => element("p", "", line));
  document.title = `propter: ${title}`;
  document.body.append(element("h1", "", "propter ", element("span", "", title)));
  // What went wrong comes first.
  const rank = (/** @type {Result} */ result) => ["violated", "unknown", "holds"].indexOf(result.verdict);
  for (const result of [...results].sort((a, b) => rank(a) - rank(b))) {
    const { property, verdict, summary, details, order, tableaux, findings, obligations, listsEveryFinding } = result;
    const heading = element("h2", "", `${property} `, element("mark", verdict, verdict), element("span", "", ` ${summary}`));
    const section = element("section", "", heading, ...paragraphs(details));
    document.body.append(section);
    if (listsEveryFinding) showFindings(section, findings, sources);
    else if (findings.length) showCounterexample(section, findings[0].counterexample, sources);
    if (obligations.length) section.append(element("h3", "", "Obligations"), drawObligations(obligations));
    if (order?.length) section.append(element("h3", "", "Ranking order"), element("div", "wide", drawOrder(order)));
    if (tableaux?.length === 0) section.append(...paragraphs(["Another engine has proved this, so there is no tableau."]));
    for (const tableau of tableaux ?? []) section.append(element("h3", "", "Tableau"), drawTableau(tableau, texts));
  }
  document.body.append(element("footer", "", ...paragraphs(notes)));
}

showReport(JSON.parse(document.getElementById("report")?.textContent ?? ""));

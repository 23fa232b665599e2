//! A proof as a person would write it: suppose this; then that happened before; but then this.

use std::collections::HashMap;

use propter_model::outline::{Passage, Sequel};

use super::folding::shortened;
use crate::grounds;
use crate::question::Engine;
use crate::result::{Outline, PropertyResult};

const MOST_LINES: usize = 400;
const MOST_PREMISES: usize = 15;
const WIDTH: usize = 116;
const DEEPEST: usize = 20;
/// A longer supposition is referred to by its number alone.
const LONGEST_REPEATED: usize = 90;

const NOTHING_CAN: &str = "No statement is left that could do that: the analysis of values, pointers, locks and the order of threads rules them all out.";
const BY_ANALYSIS: &str =
    "The analyses of pointers, threads and locks, and the tableau on slices where they need it, leave no suspect.";
const NOT_CIRCULAR: &str =
    "Where these refer to each other in a circle, each turn leads to an earlier moment, and a run has a start.";

struct Writer<'a> {
    passages: &'a [Passage],
    /// The number that the text gives each node that covers others.
    numbers: HashMap<usize, usize>,
    /// The roots, in the order in which they are referred to.
    roots: Vec<usize>,
    /// For each node, the size of the tree below it.
    sizes: Vec<usize>,
    has_premises: bool,
    lines: Vec<String>,
}

pub fn argument(result: &PropertyResult) -> Vec<String> {
    let mut lines = match result.engine {
        Engine::Tableau => Vec::new(),
        Engine::Bounded => vec![
            "Every run is short, and the solver has ruled them all out. The tableau found no proof to tell.".into(),
        ],
        Engine::Analysis => vec![BY_ANALYSIS.into()],
        Engine::Explore => {
            vec!["Every state was visited, and none is a violation. The tableau found no proof to tell.".into()]
        }
    };
    let mut taken = result.details.arguments.len();
    for Outline { premises, passages } in &result.details.outlines {
        let (has_premises, sizes) = (!premises.is_empty(), sizes(passages));
        let mut writer = Writer { passages, numbers: HashMap::new(), roots: vec![0], sizes, has_premises, lines };
        let gap = format!(
            "... and {} more such facts, which --html shows.",
            (premises.len() + 1).saturating_sub(MOST_PREMISES)
        );
        shortened(premises.clone(), MOST_PREMISES, gap).iter().for_each(|premise| writer.write(0, "", premise));
        taken += writer.write_proof(taken);
        lines = writer.lines;
    }
    if lines.len() > MOST_LINES {
        lines.truncate(MOST_LINES);
        lines.push("... and so on: --html has the whole proof.".into());
    }
    lines.extend(grounds::protections(result));
    lines
}

fn sizes(passages: &[Passage]) -> Vec<usize> {
    let mut sizes = vec![1; passages.len()];
    for (node, passage) in passages.iter().enumerate().rev() {
        if let Sequel::Cases { cases, .. } = &passage.sequel {
            sizes[node] += cases.iter().map(|&case| sizes[case]).sum::<usize>();
        }
    }
    sizes
}

impl Writer<'_> {
    /// Gives how many numbers it has used, after those that are taken.
    fn write_proof(&mut self, taken: usize) -> usize {
        self.number(taken);
        for root in self.roots.clone() {
            let opening = format!("Suppose that {}.", self.passages[root].condition);
            self.write_case(0, root, opening);
        }
        let refers_back = |&root: &usize| {
            self.below(root).into_iter().filter_map(|at| self.cover_of(at)).any(|by| {
                self.passages[by].drawing.cycle.is_none()
                    && self.numbers.get(&root).is_some_and(|own| self.numbers[&by] <= *own)
            })
        };
        if self.roots.iter().any(refers_back) {
            self.write(0, "", NOT_CIRCULAR);
        }
        self.numbers.len()
    }

    fn cover_of(&self, node: usize) -> Option<usize> {
        if let Sequel::Covered { by, .. } = self.passages[node].sequel { Some(by) } else { None }
    }

    /// The tree, in the order of the text.
    fn below(&self, root: usize) -> Vec<usize> {
        let mut found = Vec::new();
        let mut waiting = vec![root];
        while let Some(node) = waiting.pop() {
            found.push(node);
            if let Sequel::Cases { cases, .. } = &self.passages[node].sequel {
                waiting.extend(cases.iter().rev());
            }
        }
        found
    }

    fn number(&mut self, taken: usize) {
        let mut is_cover = vec![false; self.passages.len()];
        (0..self.passages.len()).filter_map(|node| self.cover_of(node)).for_each(|by| is_cover[by] = true);
        let mut is_listed = vec![false; self.passages.len()];
        let mut next = 0;
        while let Some(&root) = self.roots.get(next) {
            for node in self.below(root) {
                if is_cover[node] {
                    self.numbers.insert(node, taken + self.numbers.len() + 1);
                }
                let new = self
                    .cover_of(node)
                    .filter(|&by| by != 0 && self.passages[by].is_root && !std::mem::replace(&mut is_listed[by], true));
                self.roots.extend(new);
            }
            next += 1;
        }
    }

    /// The sentences from a node down to where the argument branches or ends, and the cases there.
    fn sentences(&self, mut node: usize) -> (Vec<String>, &[usize]) {
        let mut sentences = Vec::new();
        let condition = &self.passages[node].condition;
        loop {
            let cases: &[usize] = match &self.passages[node].sequel {
                Sequel::Open => &[],
                Sequel::Cases { cases, .. }
                    if node == 0 && cases.is_empty() && self.passages[0].drawing.cycle.is_none() =>
                {
                    sentences.push(
                        if self.has_premises { "No step is left that could do that." } else { NOTHING_CAN }.into(),
                    );
                    &[]
                }
                Sequel::Cases { reasoning, cases, .. } => {
                    if !reasoning.is_empty() {
                        sentences.push(reasoning.clone());
                    }
                    cases
                }
                Sequel::Covered { by, .. } => {
                    sentences.push(self.appeal(*by, condition));
                    &[]
                }
            };
            match *cases {
                [only] if !self.numbers.contains_key(&only) => node = only,
                _ => return (sentences, cases),
            }
        }
    }

    fn appeal(&self, by: usize, said: &str) -> String {
        let (number, Passage { condition, is_root, drawing, .. }) = (self.numbers[&by], &self.passages[by]);
        match () {
            _ if drawing.cycle.is_some() => format!("Then that loop never ends, which ({number}) rules out."),
            _ if !is_root || by == 0 => format!("That is the situation of ({number}) again."),
            _ if said == condition => format!("That is ruled out by ({number})."),
            _ if condition.len() > LONGEST_REPEATED => format!("Then ({number}) rules out the moment before."),
            _ => format!("Then just before, {condition}, which ({number}) rules out."),
        }
    }

    fn write_case(&mut self, depth: usize, node: usize, opening: String) {
        if self.lines.len() > MOST_LINES {
            return;
        }
        let bullet = if depth == 0 {
            ""
        } else if opening.starts_with("So ") {
            "  "
        } else {
            "- "
        };
        let (sentences, cases) = self.sentences(node);
        let (text, cases) = ([opening].into_iter().chain(sentences).collect::<Vec<_>>().join(" "), cases.to_vec());
        let bullet = self.numbers.get(&node).map_or(bullet.into(), |number| format!("({number}) "));
        self.write(depth, &bullet, text.trim());
        // Of a short case and a long one, the long one goes on at this depth.
        if let [a, b] = cases[..]
            && let (short, long) = if self.sizes[a] <= self.sizes[b] { (a, b) } else { (b, a) }
            && depth > 0
            && self.sizes[long] > 4 * self.sizes[short]
            && self.passages[long].drawing.cycle.is_some()
        {
            self.write_case(depth + 1, short, format!("Say {}.", self.passages[short].condition));
            return self.write_case(depth, long, format!("So {}.", self.passages[long].condition));
        }
        // Cases that end in the same words are told together.
        let mut groups = Vec::<(usize, Vec<&str>)>::new();
        let mut by_ending = HashMap::new();
        for case in cases {
            let (ending, rest) = self.sentences(case);
            let is_plain = rest.is_empty() && !self.numbers.contains_key(&case);
            let group = if is_plain { *by_ending.entry(ending).or_insert(groups.len()) } else { groups.len() };
            groups.resize(groups.len().max(group + 1), (case, Vec::new()));
            let condition = self.passages[case].condition.as_str();
            if !groups[group].1.contains(&condition) {
                groups[group].1.push(condition);
            }
        }
        for (case, conditions) in groups {
            let conditions = shortened(conditions, 4, "...").join(", or ");
            self.write_case(
                depth + 1,
                case,
                if conditions.is_empty() { conditions } else { format!("Say {conditions}.") },
            );
        }
    }

    /// A paragraph, with its later lines under its first word.
    fn write(&mut self, depth: usize, bullet: &str, text: &str) {
        let mut line = " ".repeat(2 * depth.min(DEEPEST)) + bullet;
        let margin = line.len();
        for word in text.split(' ') {
            if line.len() > margin && line.len() + 1 + word.len() > WIDTH {
                self.lines.push(std::mem::replace(&mut line, " ".repeat(margin)));
            }
            line += if line.len() > margin { " " } else { "" };
            line += word;
        }
        self.lines.push(line);
    }
}

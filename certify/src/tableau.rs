//! Goes through the trees of a tableau: each node's trace follows from its parent's, and each leaf is closed.

use propter_model::proof::{self, FormulaId, Root, SetId, Step, Tableau};
use propter_model::system::INIT;
use propter_model::term::Term;
use propter_model::trace::{EventId, Label, START, Trace};

use crate::cycles::{self, Tail};
use crate::descent::Descents;
use crate::question::{Question, integer};
use crate::{Checked, finite, require};

/// The runs that a node stands for.
#[derive(Clone)]
pub enum Node {
    Finite {
        trace: Trace,
        /// An event whose siblings here have the cases of all other transitions.
        instantiated: Option<EventId>,
    },
    Endless(Tail),
}

impl From<Trace> for Node {
    fn from(trace: Trace) -> Node {
        Node::Finite { trace, instantiated: None }
    }
}

/// The formulas and the sets of transitions that the steps refer to.
pub struct Tables {
    terms: Vec<Term>,
    sets: Vec<Label>,
}

impl Tables {
    fn read(tableau: &Tableau, question: &Question) -> Checked<Tables> {
        let terms = tableau.formulas.iter().map(|formula| integer(formula.read(&question.system)?));
        let set = |numbers: &Vec<u32>| {
            Ok(Label::among(numbers.iter().map(|&number| question.transition(number)).collect::<Checked<Vec<_>>>()?))
        };
        Ok(Tables {
            terms: terms.collect::<Checked<_>>()?,
            sets: tableau.sets.iter().map(set).collect::<Checked<_>>()?,
        })
    }

    pub fn term(&self, id: FormulaId) -> Checked<Term> {
        self.terms.get(id).copied().ok_or_else(|| format!("there is no formula {id}"))
    }

    pub fn predicate(&self, id: FormulaId) -> Checked<Term> {
        self.term(id).map(Term::nonzero)
    }

    pub fn set(&self, id: SetId) -> Checked<&Label> {
        self.sets.get(id).ok_or_else(|| format!("there is no set {id}"))
    }

    fn labels(&self, labels: &[proof::Label]) -> Checked<Vec<Label>> {
        let label = |&proof::Label(set, predicate): &proof::Label| {
            let transitions = set.map(|set| self.set(set)).transpose()?.and_then(|set| set.transitions.clone());
            Ok(Label { transitions, predicate: self.predicate(predicate)? })
        };
        labels.iter().map(label).collect()
    }

    fn root(&self, root: &Root) -> Checked<Node> {
        match root {
            Root::Finite { events, links, conflicts } => {
                let mut trace = Trace::default();
                trace.events = self.labels(events)?;
                let starts = trace.events.first().is_some_and(|first| first.transition() == Some(INIT));
                require(starts, || "its first event is not the initial step".into())?;
                for &(source, target, label) in links {
                    finite::has_events(&trace, &[source, target])?;
                    trace.add_link(source, target, self.predicate(label)?);
                }
                for &(a, b) in conflicts {
                    finite::has_events(&trace, &[a, b])?;
                    trace.add_conflict(a, b);
                }
                Ok(trace.into())
            }
            Root::Endless { recurring, always, ceased } => {
                let mut tail = Tail::new(self.labels(recurring)?, self.predicate(*always)?)?;
                ceased.iter().try_for_each(|&set| self.set(set).map(|set| tail.cease(cycles::members(set))))?;
                Ok(Node::Endless(tail))
            }
        }
    }
}

/// Checks that every run of `node` is one of `root`. Gives how the positions of their events compare.
fn covering(
    node: &Node,
    root: &Node,
    images: &[EventId],
    question: &mut Question,
) -> Checked<Vec<(EventId, EventId, bool)>> {
    match (node, root) {
        (Node::Finite { trace, .. }, Node::Finite { trace: general, .. }) => {
            finite::covering(trace, general, images, question)
        }
        (Node::Endless(tail), Node::Endless(general)) if images.is_empty() => {
            tail.is_within(general, question).map(|()| vec![(START, START, false)])
        }
        _ => Err("the traces are not of one kind".into()),
    }
}

fn event_count(node: &Node) -> usize {
    if let Node::Finite { trace, .. } = node { trace.events.len() } else { 1 }
}

fn check_first_root(root: Option<&Node>, question: &mut Question) -> Checked {
    let (root, violation) = (root.ok_or("there is none")?, question.violation.clone());
    let (node, images) = match violation.cycle {
        Some(_) => (Node::Endless(Tail::of(&violation)?), Vec::new()),
        None => (violation.into(), (0..event_count(root)).collect()),
    };
    covering(&node, root, &images, question).map(drop)
}

pub fn check(tableau: &Tableau, question: &mut Question) -> Checked {
    let tables = Tables::read(tableau, question)?;
    let root = |(index, tree): (usize, &proof::Tree)| {
        tables.root(&tree.root).map_err(|flaw| format!("the root of tree {index}: {flaw}"))
    };
    let roots: Vec<Node> = tableau.trees.iter().enumerate().map(root).collect::<Checked<_>>()?;
    check_first_root(roots.first(), question).map_err(|flaw| format!("the first root is not the violation: {flaw}"))?;
    let mut descents = Descents::new(roots.iter().map(event_count).collect());
    for (index, tree) in tableau.trees.iter().enumerate() {
        let mut open = vec![roots[index].clone()];
        for (number, step) in tree.steps.iter().enumerate() {
            let mut take = || {
                question.solver.has_time()?;
                match (open.pop().ok_or("no case is left for it")?, step) {
                    (node, Step::Covered { by, images }) => {
                        let root = roots.get(*by).ok_or_else(|| format!("there is no tree {by}"))?;
                        descents.add(index, *by, covering(&node, root, images, question)?);
                        Ok(Vec::new())
                    }
                    (Node::Finite { trace, instantiated }, _) => {
                        finite::apply(step, trace, instantiated, &tables, question)
                    }
                    (Node::Endless(tail), _) => cycles::apply(step, tail, &tables, question),
                }
            };
            let cases = take().map_err(|flaw| format!("tree {index}, step {number} ({}): {flaw}", name(step)))?;
            open.extend(cases.into_iter().rev());
        }
        require(open.is_empty(), || format!("tree {index} leaves a case open"))?;
    }
    descents.check(question.solver)
}

fn name(step: &Step) -> String {
    format!("{step:?}").chars().take_while(char::is_ascii_alphabetic).collect()
}

//! Goes through the trees of a tableau: each node's trace follows from its parent's, and each leaf is closed.

use propter_model::proof::{self, Step, Tableau};
use propter_model::trace::{EventId, START};

use crate::descent::Descents;
use crate::node::{Node, Tail};
use crate::question::Question;
use crate::tables::Tables;
use crate::{Checked, cycles, finite, require};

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
    let root = root.ok_or("there is none")?;
    let violation = question.violation.clone();
    let (node, images) = match violation.cycle {
        Some(_) => (Node::Endless(Tail::of(&violation)?), Vec::new()),
        None => (violation.into(), (0..event_count(root)).collect()),
    };
    covering(&node, root, &images, question)?;
    Ok(())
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

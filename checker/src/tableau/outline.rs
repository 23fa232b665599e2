//! The tableau in words, for a report.

use propter_model::outline::{Drawing, Passage, Sequel};
use propter_model::proof::Argument;
use propter_model::system::{System, TransitionId};
use propter_model::term::Term;
use propter_model::trace::{Label, START, Trace};
use rustc_hash::FxHashMap;

use super::{NodeId, ROOT, Status, Tableau, embedded};
use crate::transformers::Voice;

fn draw(trace: &Trace, voice: &dyn Voice) -> Drawing {
    let condition = |term: Term| if term.is_true() { String::new() } else { voice.condition(term) };
    let label = |label: &Label| {
        [label.transitions.as_deref().map_or(String::new(), |steps| voice.steps(steps)), condition(label.predicate)]
    };
    Drawing {
        events: trace.events.iter().map(label).collect(),
        links: trace.links.iter().map(|link| (link.source, link.target, condition(link.label))).collect(),
        conflicts: trace.conflicts.clone(),
        cycle: trace
            .cycle
            .as_ref()
            .map(|cycle| (cycle.round.events[START + 1..].iter().map(label).collect(), condition(cycle.invariant))),
    }
}

fn without_arguments(rule: &str) -> String {
    let mut depth = 0;
    let is_outside = |&letter: &char| {
        depth += i32::from(letter == '(') - i32::from(letter == ')');
        depth == 0 && letter != ')'
    };
    rule.chars().filter(is_outside).collect()
}

fn supposition(Drawing { events, cycle, .. }: &Drawing) -> String {
    let clause = |[steps, condition]: &[String; 2]| match (steps.is_empty(), condition.is_empty()) {
        (true, _) => condition.clone(),
        (false, true) => format!("there is a step of {steps}"),
        (false, false) => format!("there is a step of {steps} where {condition}"),
    };
    let recurring = cycle.iter().flat_map(|cycle| &cycle.0).map(|label| format!("again and again {}", clause(label)));
    events[START + 1..].iter().map(clause).chain(recurring).collect::<Vec<_>>().join(", and ")
}

#[doc(hidden)]
impl Tableau {
    /// The system that the traces are about.
    pub fn system<'a>(&'a self, given: &'a System) -> &'a System {
        self.refined.as_ref().unwrap_or(given)
    }

    pub fn parts(&self) -> &[Tableau] {
        &self.parts
    }

    /// What the helpers have contributed. It may be incomplete unless [`crate::Options::keeps_proof`] was set.
    pub fn arguments(&self) -> &[Argument] {
        &self.arguments
    }

    /// A passage for each node of the proof. The voice must be for [`Tableau::system`].
    pub fn outline(&self, system: &System, voice: &dyn Voice) -> Vec<Passage> {
        let nodes: Vec<NodeId> = self.reachable_from(ROOT).into_ones().collect();
        let index: FxHashMap<NodeId, usize> = nodes.iter().copied().zip(0..).collect();
        let mut conditions = FxHashMap::<NodeId, String>::default();
        let passage = |&id: &NodeId| {
            let node = &self.nodes[id];
            let drawing = draw(&self.nodes[id].trace, voice);
            let sequel = match &node.status {
                Status::Open => Sequel::Open,
                Status::Covered { by, embedding } => {
                    Sequel::Covered { by: index[by], images: embedded(embedding).skip(1).collect() }
                }
                Status::Expanded { step, children } => {
                    let cases: Vec<_> = children.iter().map(|&child| &self.nodes[child].trace).collect();
                    let words = step.argue(&node.trace, &cases, voice);
                    conditions.extend(
                        children.iter().copied().zip(words.cases.into_iter().chain(std::iter::repeat(String::new()))),
                    );
                    let cases = children.iter().map(|child| index[child]).collect();
                    Sequel::Cases {
                        rule: without_arguments(&step.describe(system)),
                        reasoning: words.reasoning.trim().into(),
                        cases,
                    }
                }
            };
            // A parent comes before its children.
            let (is_root, condition) =
                conditions.remove(&id).map_or_else(|| (true, supposition(&drawing)), |own| (false, own));
            Passage { condition, is_root, drawing, sequel }
        };
        nodes.iter().map(passage).collect()
    }

    /// The cases of the violation, each as one of its transitions and whether the search has closed it.
    pub fn first_cases(&self) -> Vec<(TransitionId, bool)> {
        let Status::Expanded { children, .. } = &self.nodes[ROOT].status else { return Vec::new() };
        let mut users = vec![Vec::new(); self.nodes.len()];
        let mut open = Vec::new();
        for (id, node) in self.nodes.iter().enumerate() {
            match &node.status {
                Status::Open => open.push(id),
                Status::Covered { by, .. } => users[*by].push(id),
                Status::Expanded { children, .. } => children.iter().for_each(|&child| users[child].push(id)),
            }
        }
        let mut is_closed = vec![true; self.nodes.len()];
        while let Some(id) = open.pop() {
            is_closed[id] = false;
            open.append(&mut users[id]);
        }
        let case = |&child: &NodeId| {
            let trace = &self.nodes[child].trace;
            let label = trace.cycle.as_ref().map_or(trace, |cycle| &cycle.round).events.get(START + 1)?;
            Some((*label.transitions.as_deref()?.first()?, is_closed[child]))
        };
        children.iter().filter_map(case).collect()
    }
}

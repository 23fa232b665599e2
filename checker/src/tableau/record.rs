//! A finished tableau as a proof for a file. Each node that covers others becomes the root of a tree of its own.

use std::sync::Arc;

use propter_model::embedding::Embedding;
use propter_model::proof::{self, Argument, FormulaId, Proof, Root, SetId, Step, Tree};
use propter_model::system::{INIT, System, TransitionId};
use propter_model::term::Term;
use propter_model::trace::{EventId, Label, START, Trace};
use rustc_hash::FxHashMap;

use super::{NodeId, ROOT, Status, Tableau};

/// Collects the steps of one tree after the other, and the formulas and sets that they refer to.
#[derive(Default)]
pub struct Recorder {
    tableau: proof::Tableau,
    formulas: FxHashMap<Term, FormulaId>,
    sets: FxHashMap<Arc<[TransitionId]>, SetId>,
    steps: Vec<Step>,
}

impl Recorder {
    pub fn push(&mut self, step: Step) -> Option<()> {
        self.steps.push(step);
        Some(())
    }

    pub fn formula(&mut self, term: Term) -> FormulaId {
        *self.formulas.entry(term).or_insert_with(|| {
            self.tableau.formulas.push(term.into());
            self.tableau.formulas.len() - 1
        })
    }

    /// The transitions that the label names.
    pub fn set(&mut self, label: &Label) -> Option<SetId> {
        Some(*self.sets.entry(label.transitions.clone()?).or_insert_with_key(|members| {
            self.tableau.sets.push(members.iter().map(|id| id.0).collect());
            self.tableau.sets.len() - 1
        }))
    }

    fn labels(&mut self, labels: &[Label]) -> Vec<proof::Label> {
        labels.iter().map(|label| proof::Label(self.set(label), self.formula(label.predicate))).collect()
    }

    fn root(&mut self, trace: &Trace) -> Root {
        match &trace.cycle {
            Some(cycle) => Root::Endless {
                recurring: self.labels(&cycle.round.events[START + 1..]),
                always: self.formula(cycle.invariant),
                ceased: cycle.ceased.iter().filter_map(|label| self.set(label)).collect(),
            },
            None => Root::Finite {
                events: self.labels(&trace.events),
                links: trace.links.iter().map(|link| (link.source, link.target, self.formula(link.label))).collect(),
                conflicts: trace.conflicts.clone(),
            },
        }
    }
}

/// What a trace says of the events that an embedding maps. The others keep their numbers, as copies of the start.
fn abstract_trace(trace: &Trace, embedding: &Embedding) -> Trace {
    let kept: Vec<EventId> = (0..embedding.len()).filter(|&event| embedding[event].is_some()).collect();
    if kept.len() == trace.events.len() {
        return trace.clone();
    }
    let order = trace.order();
    let mut general = Trace::default();
    general.events.resize(trace.events.len(), Label::among([INIT]));
    kept.iter().for_each(|&event| general.events[event] = trace.events[event].clone());
    general.links =
        trace.links.iter().copied().filter(|link| kept.contains(&link.source) && kept.contains(&link.target)).collect();
    for (a, b) in kept.iter().flat_map(|&a| kept.iter().map(move |&b| (a, b))) {
        if order.precedes(a, b) {
            general.add_link(a, b, true.into());
        }
        if order.strictly_precedes(a, b) || trace.in_conflict(a, b) {
            general.add_conflict(a, b);
        }
    }
    general
}

impl Tableau {
    /// The proof for a file. The tableau must have been built with [`crate::Options::keeps_proof`]. `None` if it is no
    /// proof, or has a step that files cannot hold, as a proof about only some loops does.
    #[doc(hidden)]
    pub fn to_proof(&self) -> Option<Proof> {
        let mut embeddings = FxHashMap::<NodeId, &Embedding>::default();
        let mut roots = vec![ROOT];
        for node in self.reachable_from(ROOT).ones() {
            if let Status::Covered { by, embedding } = &self.nodes[node].status
                && embeddings.insert(*by, embedding).is_none()
            {
                roots.push(*by);
            }
        }
        // The violation has a tree of its own, even if it covers others.
        let trees: FxHashMap<NodeId, usize> = roots.iter().copied().zip(0..).skip(1).collect();
        let mut recorder = Recorder::default();
        for (tree, &root) in roots.iter().enumerate() {
            let trace = &self.nodes[root].trace;
            let general = (tree > 0).then(|| abstract_trace(trace, embeddings[&root]));
            let recorded = recorder.root(general.as_ref().unwrap_or(trace));
            let mut waiting = vec![root];
            while let Some(id) = waiting.pop() {
                let node = &self.nodes[id];
                let covered = |by: NodeId, images: &mut dyn Iterator<Item = Option<EventId>>| Step::Covered {
                    by: trees[&by],
                    images: images.filter(|_| node.trace.cycle.is_none()).map(|image| image.unwrap_or(START)).collect(),
                };
                match &node.status {
                    _ if trees.get(&id).is_some_and(|&own| own != tree) => {
                        let itself = embeddings[&id].iter().enumerate().map(|(event, image)| image.and(Some(event)));
                        recorder.push(covered(id, &mut { itself }))?;
                    }
                    Status::Covered { by, embedding } => recorder.push(covered(*by, &mut embedding.iter().copied()))?,
                    Status::Expanded { step, children } => {
                        let cases: Vec<_> = children.iter().map(|&child| &self.nodes[child].trace).collect();
                        step.record(&node.trace, &cases, &mut recorder)?;
                        waiting.extend(children.iter().rev());
                    }
                    Status::Open => return None,
                }
            }
            let steps = std::mem::take(&mut recorder.steps);
            recorder.tableau.trees.push(Tree { root: recorded, steps });
        }
        Some(Proof { arguments: self.arguments.clone(), tableau: recorder.tableau })
    }

    /// Conditions that the proof has shown no reachable state to meet. Some may be of a system that it has made itself.
    #[doc(hidden)]
    pub fn lemmas(&self, system: &System) -> Vec<Term> {
        let roots =
            self.reachable_from(ROOT).into_ones().filter(|&node| node != ROOT && self.nodes[node].parent.is_none());
        let cube = |trace: &Trace| match &trace.events[..] {
            [_start, Label { transitions: None, predicate, .. }] if trace.cycle.is_none() => Some(*predicate),
            _ => None,
        };
        let laws =
            self.arguments.iter().flat_map(|own| if let Argument::Laws(laws) = own { &laws.sums[..] } else { &[] });
        let breaches = laws.filter(|law| law.1.is_none()).filter_map(|law| Some(law.0.read(system).ok()?.nonzero()));
        roots.filter_map(|node| cube(&self.nodes[node].trace)).chain(breaches).collect()
    }

    /// The condition that a state is in the cube of no lemma. Each lemma of the tableau must have one event.
    pub(crate) fn invariant(&self) -> Term {
        let lemmas =
            self.reachable_from(ROOT).into_ones().filter(|&node| node != ROOT && self.nodes[node].parent.is_none());
        !Term::any(lemmas.map(|node| self.nodes[node].trace.events[START + 1].predicate))
    }
}

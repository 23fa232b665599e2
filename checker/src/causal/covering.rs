//! Finds coverings, and keeps each node's abstract trace: the events that the proof below it has used.

use fixedbitset::FixedBitSet;
use propter_model::embedding::{self, Embedding, Judge, Ordered};
use propter_model::system::TransitionId;
use propter_model::term::Term;
use propter_model::trace::{EventId, Label, Order, START, Trace};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::tableau::{NodeId, Status, Tableau, embedded};
use crate::transformers::Context;
use crate::{Covering, Unknown};

/// How many embeddings of one node to try, if the first ones close cycles that are not sound.
const MOST_EMBEDDINGS: usize = 6;

#[derive(Default)]
struct Expanded {
    /// The events that a covering by this node must map: in the abstract tableau those that its proof has used, and
    /// otherwise all.
    events: FixedBitSet,
    order: Option<Order>,
    covers: Vec<NodeId>,
}

pub struct Coverings {
    kind: Covering,
    expanded: FxHashMap<NodeId, Expanded>,
    /// The expanded nodes, oldest first.
    candidates: Vec<NodeId>,
}

struct Collector<'a, 's> {
    context: &'a mut Context<'s>,
    found: Vec<Embedding>,
}

impl Judge for Collector<'_, '_> {
    fn implies(&mut self, label: &Label, predicate: Term) -> bool {
        self.context.implies(label, predicate).unwrap_or(false)
    }

    fn accepts(&mut self, embedding: &Embedding) -> bool {
        self.found.push(embedding.clone());
        self.found.len() >= MOST_EMBEDDINGS
    }
}

fn transitions(trace: &Trace) -> FxHashSet<TransitionId> {
    trace.events.iter().filter_map(Label::transition).collect()
}

pub fn repeats_a_transition(trace: &Trace) -> bool {
    transitions(trace).len() < trace.events.iter().filter_map(Label::transition).count()
}

impl Coverings {
    pub fn new(kind: Covering) -> Coverings {
        Coverings { kind, expanded: FxHashMap::default(), candidates: Vec::new() }
    }

    /// Records a step. Leaves whose coverings it invalidates are added to `opened`.
    pub fn note_step(&mut self, tableau: &mut Tableau, node: NodeId, premises: &[EventId], opened: &mut Vec<NodeId>) {
        let mut events = FixedBitSet::with_capacity(tableau.nodes[node].trace.events.len());
        if self.kind == Covering::Abstract {
            events.insert(START)
        } else {
            events.insert_range(..)
        }
        self.expanded.insert(node, Expanded { events, ..Expanded::default() });
        self.candidates.push(node);
        self.add_premises(tableau, node, premises, opened);
    }

    /// Adds events to the abstract traces of the node and its ancestors. A node whose abstract trace grows covers less,
    /// so what it covered is open again.
    fn add_premises(&mut self, tableau: &mut Tableau, node: NodeId, premises: &[EventId], opened: &mut Vec<NodeId>) {
        for ancestor in tableau.ancestry(node).collect::<Vec<_>>() {
            let Some(Expanded { events, covers, .. }) = self.expanded.get_mut(&ancestor) else { continue };
            let count = events.len();
            let mut has_grown = false;
            for &event in premises.iter().filter(|&&event| event < count) {
                has_grown |= !events.put(event);
            }
            if has_grown {
                covers.iter().for_each(|&leaf| tableau.nodes[leaf].status = Status::Open);
                opened.append(covers);
            }
        }
    }

    pub fn try_cover(
        &mut self,
        tableau: &mut Tableau,
        leaf: NodeId,
        order: &Order,
        context: &mut Context,
        opened: &mut Vec<NodeId>,
    ) -> Result<bool, Unknown> {
        if self.kind == Covering::None {
            return Ok(false);
        }
        let present = transitions(&tableau.nodes[leaf].trace);
        let repeats = repeats_a_transition(&tableau.nodes[leaf].trace);
        let ancestors: FxHashSet<NodeId> = tableau.ancestry(leaf).collect();
        for candidate in self.candidates.clone() {
            let general = &tableau.nodes[candidate].trace;
            let expanded = self.expanded.get_mut(&candidate).expect("candidates are expanded");
            // Without a repeated transition, an ancestor embeds only as itself, which goes nowhere.
            let is_vague = || general.events.iter().any(|label| label.transition().is_none());
            if ancestors.contains(&candidate)
                && (self.kind == Covering::Acyclic || !(repeats || (general.events.len() <= 8 && is_vague())))
            {
                continue;
            }
            let events: Vec<EventId> = expanded.events.ones().collect();
            if !events
                .iter()
                .filter_map(|&event| general.events[event].transition())
                .all(|transition| present.contains(&transition))
            {
                continue;
            }
            context.solver.check_deadline()?;
            let general = Ordered { trace: general, order: expanded.order.get_or_insert_with(|| general.order()) };
            let mut collector = Collector { context, found: Vec::new() };
            embedding::search(general, &events, Ordered { trace: &tableau.nodes[leaf].trace, order }, &mut collector);
            for embedding in collector.found {
                if self.kind == Covering::Acyclic && tableau.reachable_from(candidate).contains(leaf) {
                    break;
                }
                let premises = used_by(&embedding, &tableau.nodes[candidate].trace, &tableau.nodes[leaf].trace, order);
                if tableau.cover_soundly(leaf, candidate, embedding) {
                    self.expanded.get_mut(&candidate).expect("candidates are expanded").covers.push(leaf);
                    self.add_premises(tableau, leaf, &premises, opened);
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }
}

/// The events of the covered trace that a covering rests on: the images, and the ends of the links whose labels it
/// used.
fn used_by(embedding: &Embedding, general: &Trace, specific: &Trace, order: &Order) -> Vec<EventId> {
    let mut used: Vec<_> = embedded(embedding).map(|(_, image)| image).collect();
    for link in general.links.iter().filter(|link| !link.label.is_true()) {
        if let (Some(source), Some(target)) = (embedding[link.source], embedding[link.target]) {
            used.extend(specific.links_around(source, target, order).flat_map(|wide| [wide.source, wide.target]));
        }
    }
    used
}

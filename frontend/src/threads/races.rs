//! A data race as a way out of a thread: it is about to access what another thread is about to access too.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use propter_model::interval::Interval;
use propter_model::program::Access;

use super::assemble::Control;
use super::crowds::Crowds;
use super::graph::{Action, Graph, Sink, ThreadIndex};
use super::merge::Destination;
use super::sharing::{Sharing, Use};

/// Two accesses that may race, each as a thread and the index of an edge. The first is not atomic.
pub struct Suspects(BTreeSet<[(ThreadIndex, usize); 2]>);

fn access_of<'g>(graph: &'g Graph, found: Use) -> Option<(&'g Access, bool)> {
    let thread = &graph.threads[found.thread];
    let edge = &thread.edges[found.edge];
    let access = edge.action.access().filter(|access| !access.scalar.is_ghost())?;
    Some((access, access.is_atomic || thread.in_atomic[edge.from]))
}

impl Suspects {
    pub fn find(graph: &Graph, sharing: &Sharing) -> Suspects {
        let mut pairs = BTreeSet::new();
        for var in sharing.variables() {
            for &plain in sharing.uses(var).iter().filter(|&&found| matches!(access_of(graph, found), Some((_, false))))
            {
                for other in sharing.conflicts(var, plain) {
                    let (a, b) = ((plain.thread, plain.edge), (other.thread, other.edge));
                    if access_of(graph, other).is_some_and(|(_, is_atomic)| is_atomic || a <= b) {
                        pairs.insert([a, b]);
                    }
                }
            }
        }
        Suspects(pairs)
    }

    /// A thread must be able to stand before its plain access while others run.
    pub fn force_cuts(&self, graph: &Graph, forced: &mut [FixedBitSet]) {
        self.0.iter().for_each(|&[(thread, edge), _]| forced[thread].insert(graph.threads[thread].edges[edge].from));
    }

    /// Of a template, any one instance stands for the first thread, and any other for the second.
    pub fn add_checks(self, graph: &mut Graph, controls: &[Control], crowds: &Crowds) {
        for [(waiting, first), (thread, second)] in self.0 {
            let thread = if thread == waiting { crowds.members(thread)[1] } else { thread };
            let (first, second) = (&graph.threads[waiting].edges[first], &graph.threads[thread].edges[second]);
            let (Some(a), Some(b)) = (first.action.access(), second.action.access()) else {
                unreachable!("suspects are accesses")
            };
            let overlaps = (a.address - b.address)
                .within(Interval::new(1 - i128::from(a.scalar.bytes()), i128::from(b.scalar.bytes()) - 1));
            let guard = controls[waiting].is_at(Destination::Cut(first.from)) & overlaps & first.guard & second.guard;
            let (from, span) = (second.from, second.span);
            graph.threads[thread].add_way_out(from, Action::Stop(Sink::Race(waiting)), guard, span);
        }
    }
}

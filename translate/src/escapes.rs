//! Finds the stack objects that cannot share one address after all, because a pointer to them gets too far.

use fixedbitset::FixedBitSet;
use propter_model::scalar::address_of;
use rustc_hash::FxHashSet;

use crate::Error;
use crate::graph::{Action, Edge, Graph};
use crate::liveness::Liveness;
use crate::objects::{Object, Site};
use crate::points_to::PointsTo;

fn is_in_question(object: &Object) -> bool {
    object.private_to.is_some() || object.reused_by.is_some()
}

pub fn has_candidates(graph: &Graph) -> bool {
    graph.objects.iter().any(|(_, object)| is_in_question(object))
}

pub fn find(graph: &Graph, points_to: &PointsTo) -> Result<Vec<Site>, Error> {
    if !has_candidates(graph) {
        return Ok(Vec::new());
    }
    let candidate = |number: usize| Some((number, graph.objects.get(number).filter(|object| is_in_question(object))?));
    let mut escaping = FxHashSet::default();
    for (number, holder) in graph.objects.iter() {
        let held = points_to.held_in(number).filter_map(candidate);
        let gets_out =
            |(_, object): &(usize, &Object)| object.reused_by.is_some() || object.private_to != holder.private_to;
        escaping.extend(held.filter(gets_out).map(|held| held.0));
    }
    let none_shared = FixedBitSet::new();
    for (index, thread) in graph.threads.iter().enumerate() {
        let begin = |edge: &Edge| match edge.action {
            Action::Life { object, begins: true } => Some((object.as_constant()?, edge.from)),
            _ => None,
        };
        let beginnings: Vec<_> = thread.edges.iter().filter_map(begin).collect();
        let asked = beginnings.iter().map(|beginning| beginning.1).collect();
        let liveness = (!beginnings.is_empty()).then(|| Liveness::analyse(thread, &none_shared, &asked));
        for (var, targets) in
            points_to.pointers().filter(|found| graph.variables.all[found.0.index()].owner == Some(index))
        {
            let crosses_threads = var == thread.result || thread.given.contains(&var);
            let outlives = |number: usize| {
                let mut again = beginnings.iter().filter(|beginning| beginning.0 == address_of(number));
                again.any(|&(_, node)| liveness.as_ref().is_some_and(|live| live.is_live(node, var)))
            };
            escaping.extend(
                targets
                    .filter_map(candidate)
                    .map(|found| found.0)
                    .filter(|&number| crosses_threads || outlives(number)),
            );
        }
    }
    let site = |number: usize| {
        let object = graph.objects.get(number).expect("a candidate is an object");
        let cause = || format!("a pointer to the thread-local `{}` of one of any number of threads", object.shape.name);
        object.site.ok_or_else(|| Error::Unmodelled(cause()))
    };
    escaping.into_iter().map(site).collect()
}

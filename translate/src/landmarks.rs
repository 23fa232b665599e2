//! Where in the source a system's threads stand, for telling a proof's facts in C.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::source::Span;
use propter_model::term::Var;

use crate::Translation;
use crate::graph::{ENTRY, Edge, Node, Thread};
use crate::liveness::{Liveness, shared_variables};
use crate::merge::Destination;

/// The places of one thread of the system.
pub struct Route {
    /// `None` if the system does without it.
    pub counter: Option<Var>,
    pub stops: Vec<Stop>,
}

/// A value of a program counter at which its thread is between two statements.
pub struct Stop {
    pub location: i128,
    /// The statement that comes next.
    pub place: Span,
    pub is_loop_head: bool,
    /// Those of the variables that were asked about whose values matter here.
    pub live: Vec<Var>,
}

impl Translation<'_> {
    /// One for each thread.
    pub fn routes(&self, asked: &[Var]) -> Vec<Route> {
        let (renamed, shared) = (&self.assembly.renamed, shared_variables(&self.graph));
        let variables: Vec<(Var, Var)> =
            renamed.iter().map(|(&old, &new)| (old, new)).filter(|own| asked.contains(&own.1)).collect();
        let threads = self.graph.threads.iter().zip(&self.controls);
        let routes = threads.map(|(thread, control)| {
            let (liveness, begun) = (Liveness::analyse(thread, &shared, &control.cuts), begun_statements(thread));
            let stop = |node: Node| {
                let closing = thread.edges.iter().find(|edge| edge.to == node && edge.to <= edge.from);
                Some(Stop {
                    location: control.location(Destination::Cut(node)),
                    place: closing.map(|edge| edge.span).or_else(|| next_statement(thread, node, begun[node]))?,
                    is_loop_head: closing.is_some(),
                    live: variables.iter().filter(|own| liveness.is_live(node, own.0)).map(|own| own.1).collect(),
                })
            };
            Route {
                counter: renamed.get(&control.counter).copied(),
                stops: control.cuts.ones().filter_map(stop).collect(),
            }
        });
        routes.collect()
    }

    /// Each of the chosen statements that the thread has, with the values of its program counter at which that may be the
    /// last of them that it has executed. `None` stands for none of them.
    pub fn latest_statements(
        &self,
        index: usize,
        is_chosen: impl Fn(Span) -> bool,
    ) -> BTreeMap<Option<Span>, BTreeSet<i128>> {
        let (thread, control) = (&self.graph.threads[index], &self.controls[index]);
        // A statement is over once the thread has taken the last edge in a row that has its place.
        let completes =
            |edge: &Edge| is_chosen(edge.span) && thread.edges_from(edge.to).iter().all(|next| next.span != edge.span);
        let mut latest = vec![BTreeSet::new(); thread.node_count()];
        latest[ENTRY].insert(None);
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for edge in &thread.edges {
                let arriving = if completes(edge) { [Some(edge.span)].into() } else { latest[edge.from].clone() };
                arriving.into_iter().for_each(|span| has_grown |= latest[edge.to].insert(span) && edge.to <= edge.from);
            }
        }
        let [not_started, ended] = control.outside();
        let mut locations = BTreeMap::from([(None, BTreeSet::from([not_started]))]);
        for (node, statements) in latest.iter().enumerate() {
            let cut = control.cuts.contains(node).then(|| control.location(Destination::Cut(node)));
            let location = cut.or(thread.edges_from(node).is_empty().then_some(ended));
            statements.iter().for_each(|&statement| locations.entry(statement).or_default().extend(location));
        }
        locations
    }
}

/// For each node, the statement in which the thread has just taken a step.
fn begun_statements(thread: &Thread) -> Vec<Option<Span>> {
    let mut begun = vec![None; thread.node_count()];
    for edge in thread.edges.iter().filter(|edge| edge.from < edge.to) {
        if edge.action.is_step() || begun[edge.from] == Some(edge.span) {
            begun[edge.to] = Some(edge.span);
        }
    }
    begun
}

/// `None` if the statement that has begun has another step to take.
fn next_statement(thread: &Thread, node: Node, begun: Option<Span>) -> Option<Span> {
    let next =
        |node: Node| thread.edges_from(node).iter().find(|edge| !edge.action.is_way_out() && edge.from < edge.to);
    let mut onwards = std::iter::successors(next(node), |edge| next(edge.to));
    let first = onwards.find(|edge| Some(edge.span) != begun || edge.action.is_step())?;
    Some(first.span).filter(|&span| Some(span) != begun)
}

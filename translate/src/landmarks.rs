//! Where in the source a system's threads stand and what its variables are, for telling a proof's facts in C.

use std::collections::BTreeSet;

use propter_model::source::Span;
use propter_model::term::Var;

use crate::Translation;
use crate::graph::{Edge, Node, Thread};
use crate::merge::Destination;

/// The places of one thread of the system.
pub struct Route {
    /// `None` if the system does without it.
    pub counter: Option<Var>,
    /// The first is where it has not started, and the last where it has ended.
    pub stops: Vec<Stop>,
    /// The places of its edges that count as deeds.
    pub deeds: BTreeSet<Span>,
}

/// A value of a program counter.
pub struct Stop {
    pub location: i128,
    /// Where the thread goes on from here, and where it takes its next step.
    pub places: Vec<Span>,
    /// The deeds that may be the thread's latest when it stands here. `None` is for having done none.
    pub latest: BTreeSet<Option<Span>>,
}

pub struct Meaning<'t> {
    pub name: &'t str,
    /// The index of the route, if it is a local variable.
    pub owner: Option<usize>,
}

impl Translation<'_> {
    /// `is_deed` picks the places whose passing the caller can keep track of.
    pub fn routes(&self, is_deed: impl Fn(Span) -> bool) -> Vec<Route> {
        let route = |(thread, control): (&Thread, &crate::assemble::Control)| {
            let latest = latest_deeds(thread, &is_deed);
            let stop = |node: Node| Stop {
                location: control.location(Destination::Cut(node)),
                places: places_after(thread, node),
                latest: latest[node].clone(),
            };
            let last_nodes = (0..thread.node_count()).filter(|&node| thread.edges_from(node).is_empty());
            let at_end = last_nodes.flat_map(|node| latest[node].iter().copied()).collect();
            let [not_started, ended] = control.outside();
            let mut stops = vec![Stop { location: not_started, places: Vec::new(), latest: [None].into() }];
            stops.extend(control.cuts.ones().map(stop));
            stops.push(Stop { location: ended, places: Vec::new(), latest: at_end });
            let deeds = thread.edges.iter().map(|edge| edge.span).filter(|&span| is_deed(span)).collect();
            Route { counter: self.assembly.renamed.get(&control.counter).copied(), stops, deeds }
        };
        self.graph.threads.iter().zip(&self.controls).map(route).collect()
    }

    /// The system's variables that have a name.
    pub fn meanings(&self) -> impl Iterator<Item = (Var, Meaning<'_>)> {
        self.graph.variables.all.iter().filter_map(|variable| {
            let meaning = Meaning { name: variable.name.as_deref()?, owner: variable.owner };
            Some((*self.assembly.renamed.get(&variable.var)?, meaning))
        })
    }
}

fn places_after(thread: &Thread, node: Node) -> Vec<Span> {
    let closing = thread.edges.iter().find(|edge| edge.to == node && edge.to <= edge.from);
    let onwards = || std::iter::successors(thread.edges_from(node).first(), |edge| thread.edges_from(edge.to).first());
    let step = onwards().take(thread.node_count()).find(|edge| edge.action.is_step());
    let mut places: Vec<Span> = closing.or(step).into_iter().chain(onwards().take(1)).map(|edge| edge.span).collect();
    places.dedup();
    places
}

/// A deed is done once the thread has taken the last edge in a row that has its place.
fn latest_deeds(thread: &Thread, is_deed: impl Fn(Span) -> bool) -> Vec<BTreeSet<Option<Span>>> {
    let completes =
        |edge: &Edge| is_deed(edge.span) && thread.edges_from(edge.to).iter().all(|next| next.span != edge.span);
    let mut latest = vec![BTreeSet::new(); thread.node_count()];
    latest[crate::graph::ENTRY].insert(None);
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for edge in &thread.edges {
            let arriving = if completes(edge) { [Some(edge.span)].into() } else { latest[edge.from].clone() };
            arriving.into_iter().for_each(|deed| has_grown |= latest[edge.to].insert(deed) && edge.to <= edge.from);
        }
    }
    latest
}

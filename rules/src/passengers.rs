//! Proposes ranks for threads whose tokens other threads take too, as a server takes a client's with its request.
//!
//! Such a thread changes places without a step of its own, so the rank is the token's. It is first how far the thread
//! has got among the loops that are left, and then a measure that falls in its loop.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use propter_model::term::{Term, Var};
use propter_net::{Net, PlaceId, TemplateId, Transition};
use rustc_hash::FxBuildHasher;

use crate::forms::{Forms, is_linear};

pub type Ranks = Vec<(PlaceId, [Term; 3])>;

/// The loops of the template's threads under these steps, those that they come to last first.
fn loops(net: &Net, template: TemplateId, steps: &[&Transition]) -> Vec<Vec<PlaceId>> {
    let mut graph = DiGraphMap::<PlaceId, (), FxBuildHasher>::new();
    let runs = |place: &PlaceId| net.places[*place].runs(template);
    for step in steps {
        let mut from: Vec<PlaceId> = step.action.takes.iter().copied().filter(runs).collect();
        from.iter().for_each(|&place| _ = graph.add_node(place));
        let mut to: Vec<PlaceId> = step.gives.iter().map(|given| given.place).filter(runs).collect();
        // A token that is only looked at goes back to its place.
        to.retain(|place| from.iter().position(|own| own == place).map(|at| from.remove(at)).is_none());
        from.iter().for_each(|&old| to.iter().for_each(|&new| _ = graph.add_edge(old, new, ())));
    }
    tarjan_scc(&graph)
}

/// The measures of a token's own variables that can be said at each of the places.
fn measures(net: &Net, forms: &Forms, places: &[PlaceId]) -> Vec<BTreeMap<PlaceId, Term>> {
    let first = &net.places[places[0]].copies[0];
    let is_own = |term: &Term| is_linear(*term) && term.vars().iter().all(|var| first.contains(var));
    let at = |term: Term, place: PlaceId| {
        let counterpart = |var: Var| {
            let is_same = |other: &&Var| net.variable(**other).identity == net.variable(var).identity;
            net.places[place].copies[0].iter().find(is_same).map(|other| other.term())
        };
        term.vars().into_iter().all(|var| counterpart(var).is_some()).then(|| (place, term.substitute(counterpart)))
    };
    let signed = forms.compared_with(first).into_iter().filter(is_own).flat_map(|term| [term, -term]);
    signed.filter_map(|term| places.iter().map(|&place| at(term, place)).collect()).collect()
}

/// The candidates for each template that has joint tokens. The first of each has no measure.
pub fn ranks(net: &Net, forms: &Forms, steps: &[&Transition]) -> Vec<Ranks> {
    let joint = net.places.iter().filter(|place| place.is_joint);
    let templates: BTreeSet<TemplateId> =
        joint.flat_map(|place| place.thread.into_iter().chain(place.partner)).map(|own| own.template).collect();
    let mut candidates = Vec::new();
    for template in templates {
        let loops = loops(net, template, steps);
        let with = |measure: &BTreeMap<PlaceId, Term>| -> Ranks {
            let places =
                loops.iter().zip(0i128..).flat_map(|(places, phase)| places.iter().map(move |&own| (own, phase)));
            let rank = |(place, phase): (PlaceId, i128)| {
                (place, [phase.into(), measure.get(&place).copied().unwrap_or(0.into()), 0.into()])
            };
            places.map(rank).collect()
        };
        candidates.push(with(&BTreeMap::new()));
        candidates.extend(loops.iter().flat_map(|places| measures(net, forms, places)).map(|measure| with(&measure)));
    }
    candidates
}

//! Proposes ranks for jobs that create smaller jobs.
//!
//! A job's rank is first its size, which some number in it gives. Then comes how far its worker has got, and last the
//! measure of the loop in which the worker creates the new jobs.

use std::collections::BTreeMap;

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use propter_model::term::{Term, Var};
use propter_net::{Kind, Net, PlaceId, Queue, Transition};
use rustc_hash::FxBuildHasher;

use crate::forms::unwrapped;

/// A size as factors of the variables of the queue's items, by their names in the source.
pub type Size = Vec<(i128, String)>;

/// Each number of an item, up or down, and each difference of two.
pub fn sizes(net: &Net, queue: &Queue) -> Vec<Size> {
    let variables = queue.places.iter().flat_map(|&place| &net.places[place].copies[0]).map(|&var| net.variable(var));
    let mut names: Vec<&String> =
        variables.filter(|own| matches!(own.kind, Kind::Data | Kind::Index)).map(|own| &own.name).collect();
    names.sort();
    names.dedup();
    let single = names.iter().flat_map(|&name| [1, -1].map(|sign| vec![(sign, name.clone())]));
    let pairs = names
        .iter()
        .flat_map(|&a| names.iter().filter(move |&&b| a != b).map(move |&b| vec![(1, a.clone()), (-1, b.clone())]));
    single.chain(pairs).collect()
}

/// The term over the variables of a token that is given these values, if those determine it.
fn in_terms_of(term: Term, variables: &[Var], values: &[Term]) -> Option<Term> {
    let solved = |var: Var| {
        let offsets = variables
            .iter()
            .zip(values)
            .filter_map(|(own, &value)| Some((own, (unwrapped(value) - var).as_constant()?)));
        offsets.min_by_key(|own| own.1.abs()).map(|(own, offset)| own.term() - offset)
    };
    term.vars().into_iter().all(|var| solved(var).is_some()).then(|| term.substitute(solved))
}

/// The size of the job at each place: in the queue, and wherever a worker still knows it.
pub fn sizes_at(net: &Net, queue: &Queue, size: &Size, steps: &[&Transition]) -> BTreeMap<PlaceId, Term> {
    let in_queue = |&place: &PlaceId| {
        let named = |(factor, name): &(i128, String)| {
            net.places[place].copies[0]
                .iter()
                .find(|&&var| net.variable(var).name == *name)
                .map(|var| (*factor, var.term()))
        };
        Some((place, Term::sum(&size.iter().map(named).collect::<Option<Vec<_>>>()?, 0)))
    };
    let mut sizes: BTreeMap<PlaceId, Term> = queue.places.iter().filter_map(in_queue).collect();
    loop {
        let carried = steps.iter().filter(|step| step.action.stage.is_none()).find_map(|step| {
            let given = Some(&step.gives[0]).filter(|own| !sizes.contains_key(&own.place))?;
            step.action.tokens().find_map(|(place, copy)| {
                let size = net.places[place].with_values(*sizes.get(&place)?, &net.places[place].values_of(copy));
                // A worker that holds only the last of its new jobs counts as a little larger than that.
                let of_last = || in_queue(&given.place).map(|own| own.1 + 1);
                Some((
                    given.place,
                    in_terms_of(size, &net.places[given.place].copies[0], &given.values).or_else(of_last)?,
                ))
            })
        });
        let Some((place, size)) = carried else { return sizes };
        sizes.insert(place, size);
    }
}

/// The loops of a worker that has a job, those that it comes to last first. A place on no loop is a part of its own.
pub fn phases(net: &Net, sizes: &BTreeMap<PlaceId, Term>, steps: &[&Transition]) -> Vec<Vec<PlaceId>> {
    let mut graph = DiGraphMap::<PlaceId, (), FxBuildHasher>::new();
    sizes.keys().filter(|&&place| net.places[place].thread.is_some()).for_each(|&place| _ = graph.add_node(place));
    for step in steps.iter().filter(|step| step.action.stage.is_none()) {
        let (from, to) = (step.action.takes[0], step.gives[0].place);
        if graph.contains_node(from) && graph.contains_node(to) {
            graph.add_edge(from, to, ());
        }
    }
    tarjan_scc(&graph)
}

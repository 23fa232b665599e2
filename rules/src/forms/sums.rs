//! Chooses the measures that are worth adding up over the tokens of a place.

use std::collections::BTreeSet;

use propter_model::interval::{NO_HIGH, NO_LOW};
use propter_model::property::Property;
use propter_model::term::{Kind as Node, Term, Var};
use propter_net::{Danger, Kind, Net, PlaceId};

use super::Forms;
use super::terms::{comparisons, is_linear, normalised, unwrapped};

/// Whether the shared variable or the first thread's only adds up what other threads do.
fn is_total(net: &Net, forms: &Forms, var: Var) -> bool {
    let steps = net.transitions.iter().filter(|own| own.after(var.term()).mentions(var));
    let changes: Vec<_> = steps.map(|own| (own.action.stage, unwrapped(own.after(var.term())) - var)).collect();
    let adds = |&(stage, change): &(Option<usize>, Term)| {
        !forms.is_shared(change) || (stage.is_none() && change.as_constant() > Some(0))
    };
    net.variable(var).kind == Kind::Data
        && changes.iter().any(adds)
        && changes.iter().all(|own| own.1.as_constant().is_none_or(|change| change >= 0))
}

/// The totals that the first thread's assertions are about.
fn asserted_totals(net: &Net, forms: &Forms) -> BTreeSet<Var> {
    let failures = net.hazards.iter().filter(|own| own.danger == Danger::Failure && own.action.stage.is_some());
    let read: BTreeSet<Var> = failures.flat_map(|own| own.action.guard.vars()).collect();
    read.into_iter().filter(|&var| forms.is_shared(var.term()) && is_total(net, forms, var)).collect()
}

/// Whether a proof without sums is too unlikely to try: for the rounds of a barrier, or an assertion about a total.
pub fn needs_sums(net: &Net, property: Property) -> bool {
    let forms = Forms::of(net);
    match property {
        Property::Race | Property::Deadlock => !forms.rounds.is_empty() && net.queues.is_empty(),
        Property::Assert | Property::UnreachCall => !asserted_totals(net, &forms).is_empty(),
        _ => false,
    }
}

/// An unsigned total may wrap around, and then agrees with its parts only modulo this.
pub fn modulus_of_totals(net: &Net, forms: &Forms) -> Option<i128> {
    let totals = (!net.sums.is_empty() || forms.is_fine).then(|| asserted_totals(net, forms))?;
    totals.into_iter().map(Var::range).filter(|range| range.is_finite()).map(|range| range.count()).min()
}

/// By how much each counter that threads draw from has passed its limit. That counts the draws which found it exhausted,
/// and a total is about the others.
pub fn overshoots(net: &Net) -> Vec<Term> {
    let mut overshoots = BTreeSet::new();
    let is_needed = !net.sums.is_empty() && !asserted_totals(net, &Forms::of(net)).is_empty();
    for draw in net.transitions.iter().filter(|own| is_needed && own.action.stage.is_none()) {
        for &test in draw.action.guard.conjuncts() {
            let Node::Within(term, bounds) = *test.kind() else { continue };
            let is_data = term.vars().iter().all(|&var| !var.is_input() && net.variable(var).kind == Kind::Data);
            let beyond = match (unwrapped(draw.after(term)) - term).as_constant().filter(|_| is_data) {
                Some(1) if bounds.high == NO_HIGH => term - bounds.low,
                Some(-1) if bounds.low == NO_LOW => -term + bounds.high,
                _ => continue,
            };
            overshoots.insert(test.ite(beyond, 0.into()));
        }
    }
    overshoots.into_iter().collect()
}

/// A thread may take a poison pill, and look at it only in a later step. Its place does not tell the pill from a job, so
/// each test that it makes of such a value is a measure, which counts the threads that pass it.
fn tests_of_taken_items(net: &Net) -> BTreeSet<(PlaceId, Term)> {
    let is_item = |place: &PlaceId| net.queues.iter().any(|queue| queue.places.contains(place));
    let takings = net.transitions.iter().filter(|own| own.action.takes.iter().any(is_item));
    let mut tests = BTreeSet::new();
    for given in takings.flat_map(|own| &own.gives) {
        let values = net.places[given.place].copies[0].iter().zip(&given.values);
        for (var, _) in values.filter(|own| own.1.as_constant().is_some()) {
            let steps = net.transitions.iter().filter(|own| own.action.takes.first() == Some(&given.place));
            let made = steps.flat_map(|own| comparisons(own.action.guard)).filter(|own| own.0 == var.term());
            tests.extend(made.take(1).map(|(term, bounds)| (given.place, term.within(bounds))));
        }
    }
    tests
}

/// Accounting: adds up each number that tokens carry, and how far each that is compared with a shared one is from it.
pub fn add_sums(net: &mut Net) {
    let forms = Forms::of(net);
    // Only what is added to, or added to something, can be part of a conservation law.
    let mut added = BTreeSet::new();
    for transition in &net.transitions {
        let given = transition
            .gives
            .iter()
            .flat_map(|own| net.places[own.place].copies[0].iter().copied().zip(own.values.iter().copied()));
        for (_, value) in given.chain(transition.updates.iter().copied()).map(|own| (own.0, unwrapped(own.1))) {
            let summands =
                value.linear().0.into_iter().filter(|_| value.as_var().is_none()).filter_map(|part| part.1.as_var());
            added.extend(summands.filter(|var| !var.is_input()).map(|var| net.variable(var).identity));
        }
    }
    let mut measures = Vec::from_iter(tests_of_taken_items(net));
    for (id, place) in net.places.iter().enumerate() {
        let data: Vec<Var> = place.copies[0]
            .iter()
            .copied()
            .filter(|&var| matches!(net.variable(var).kind, Kind::Data | Kind::Hidden))
            .collect();
        let is_relative = |term: &Term| {
            let vars = term.vars();
            let is_common = |var: &Var| !data.contains(var) && !net.variable(*var).is_first_threads;
            is_linear(*term)
                && vars.len() == 2
                && vars.iter().any(|var| data.contains(var))
                && vars.iter().any(is_common)
        };
        let relative = forms
            .compared_with(&data)
            .into_iter()
            .filter(is_relative)
            .filter_map(|term| normalised(term, 0))
            .map(|own| own.0);
        let is_copy = |var: Var| {
            added.iter().any(|&own| {
                forms.kin.equiv(own, net.variable(var).identity) && net.variables[own].var.range() == var.range()
            })
        };
        let is_compared = |var: Var| {
            forms
                .compared
                .keys()
                .any(|term| term.vars().len() > 1 && term.mentions(net.variables[net.variable(var).identity].var))
        };
        let plain = data
            .iter()
            .filter(|&&var| added.contains(&net.variable(var).identity) || (is_copy(var) && !is_compared(var)));
        measures.extend(plain.map(|var| var.term()).chain(relative).map(|measure| (id, measure)));
    }
    for (place, measure) in measures {
        net.add_sum(place, measure);
    }
}

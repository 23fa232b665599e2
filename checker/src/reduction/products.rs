//! The products that an invariant may need. A loop that adds `c` in each round has added `c` times its counter.

use std::collections::BTreeSet;

use propter_model::system::{System, TransitionId};
use propter_model::term::{Kind, Term, Var};

const MOST_PRODUCTS: usize = 8;

/// Whether the variable keeps its initial value.
pub fn is_fixed(system: &System, var: Var) -> bool {
    !var.is_input() && system.writers(var).is_empty()
}

/// What an update may add to its variable, apart from wrapping.
pub fn changes(var: Var, value: Term) -> Vec<Term> {
    match *value.kind() {
        Kind::Ite(_, a, b) => [changes(var, a), changes(var, b)].concat(),
        Kind::Wrap(sum, range) if range == var.range() => changes(var, sum),
        _ => Vec::from_iter(Some(value - var).filter(|change| !change.mentions(var))),
    }
}

/// Each rate times the counters of the thread that adds it, and times what those are compared with.
pub fn products(system: &System) -> Vec<Term> {
    let changes_by = |id: &TransitionId| {
        let updates =
            system.transition(*id).updates.iter().filter(|own| !own.1.is_array() && !system.is_counter(own.0));
        updates.flat_map(|&(var, value)| changes(var, value).into_iter().map(move |change| (var, change)))
    };
    let mut products = BTreeSet::new();
    for thread in system.threads() {
        let changes = || thread.transitions().iter().flat_map(changes_by);
        let is_fixed = |&var: &Var| is_fixed(system, var);
        let rates = changes().flat_map(|own| own.1.linear().0).filter_map(|part| part.1.as_var()).filter(is_fixed);
        let counters: BTreeSet<_> =
            changes().filter(|own| own.1.as_constant().is_some_and(|step| step != 0)).map(|own| own.0).collect();
        let mut counts = counters.clone();
        for &id in thread.transitions() {
            system.transition(id).guard.walk(|test| {
                if matches!(test.kind(), Kind::Within(..)) && counters.iter().any(|&own| test.mentions(own)) {
                    counts.extend(test.vars().into_iter().filter(is_fixed));
                }
            });
        }
        products.extend(rates.flat_map(|rate| counts.iter().map(move |count| count.term() * rate.term())));
    }
    if products.len() > MOST_PRODUCTS { Vec::new() } else { products.into_iter().collect() }
}

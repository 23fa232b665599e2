//! The lemmas of a saved proof guide the search on another system, and a wrong hint changes no verdict.

use fastrand::Rng;
use propter_model::interval::Interval;
use propter_model::proof::{Bounds, Lemmas, Proved, Subject};
use propter_model::system::System;
use propter_model::term::Term;
use propter_model::trace::{Label, Trace};

use super::{proofs, tiny};
use crate::solver::Solver;
use crate::tableau::Tableau;
use crate::transformers::Context;
use crate::{Options, Search, induction};

fn search(system: &System, bad_states: Term, hints: Vec<Term>, samples: bool) -> (Search, Tableau) {
    let options = Options { hints: hints.into(), samples, most_nodes: 200, ..proofs::options() };
    let mut tableau = Tableau::new(Trace::reaching(Label::satisfying(bad_states)));
    let found =
        induction::search(&mut tableau, &mut Context { system, solver: Solver::new(options.limit()) }, &options);
    (found, tableau)
}

/// Two counters `x` and `y` that rise together, among variables with these names. Gives `x - y` too.
fn counters(names: &[&str]) -> (System, Term) {
    let mut system = System::default();
    let vars: Vec<_> = names.iter().map(|&name| system.add_variable(name, Interval::new(0, 1000), 0)).collect();
    let [x, y] = ["x", "y"].map(|wanted| vars[names.iter().position(|&name| name == wanted).unwrap()]);
    let is_below_limit = x.term().less_than(1000) & y.term().less_than(1000);
    system.add_transition("both", is_below_limit, vec![(x, x.term() + 1), (y, y.term() + 1)]);
    (system, x.term() - y)
}

#[test]
fn a_saved_lemma_proves_a_system_that_numbers_its_variables_otherwise() {
    // No search would guess this bound: the samples all have a difference of zero.
    let lemma = |difference: Term| !difference.at_most(77);
    let (old, difference) = counters(&["x", "y"]);
    let (_, tableau) = search(&old, difference.equals(500), vec![lemma(difference)], true);
    let bounds = Bounds { bound: 2, tracked: None, loosens: false, refuted_guesses: None };
    let proved =
        Proved { bounds, subject: Subject::Hash(String::new()), violation: tableau.to_proof().unwrap(), limits: None };

    let (new, difference) = counters(&["other", "y", "x"]);
    let (found, tableau) = search(&new, difference.equals(500), Lemmas::of(&proved, &old).for_system(&new), true);
    assert!(matches!(found, Ok(None)) && tableau.is_proof());
    assert_eq!(tableau.invariant(), !lemma(difference));
}

#[test]
fn random_hints_change_no_verdict() {
    let mut rng = Rng::with_seed(3);
    let mut counts = [0; 2];
    for round in 0..600 {
        let system = tiny::system(&mut rng);
        let mut cube = || tiny::state_predicate(&mut rng, &system) & tiny::state_predicate(&mut rng, &system);
        let bad_states = cube();
        let hints = (0..6).map(|_| cube()).filter(|hint| hint.is_formula()).collect();
        let samples = round % 2 == 0;
        let (hinted, tableau) = search(&system, bad_states, hints, samples);
        if let (Ok(hinted), Ok(plain)) = (hinted, search(&system, bad_states, Vec::new(), samples).0) {
            assert_eq!(hinted.is_some(), plain.is_some(), "{system:?}\n{bad_states:?}");
            assert!(hinted.is_some() || tableau.is_proof(), "{system:?}\n{bad_states:?}");
            counts[usize::from(hinted.is_some())] += 1;
        }
    }
    assert!(counts[0] > 100 && counts[1] > 100 && counts[0] + counts[1] > 590, "{counts:?}");
}

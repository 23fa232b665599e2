//! Supporting invariants: bounds that random runs suggest at the places of a loop, proved by the safety tableau.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::interval::Interval;
use propter_model::system::{INIT, System};
use propter_model::term::{Term, Value, Var};
use propter_model::trace::Label;

use super::safety::Safety;
use super::{Liveness, farkas};
use crate::Unknown;
use crate::induction::{Samples, Walker};
use crate::tableau::{NodeId, Tableau};
use crate::transformers::cycle::scope;

const MOST_PAIRED: usize = 6;
const MOST_CANDIDATES: usize = 400;
/// A sample's extreme value is taken for a bound only if it is this near to zero.
const MODEST: i128 = 200;

/// Which invariants to look for.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// Bounds on single variables that hold everywhere.
    Global,
    /// Relations too, at each place of the loops.
    ByPlace,
}

impl Reach {
    pub const ALL: [Reach; 2] = [Reach::Global, Reach::ByPlace];
}

/// The variables, and the sums and differences of a few.
pub fn simple_terms(variables: &BTreeSet<Var>) -> Vec<Term> {
    let single: Vec<Term> = variables.iter().map(|var| var.term()).collect();
    let paired = if single.len() <= MOST_PAIRED { &single[..] } else { &[] };
    let pairs =
        paired.iter().enumerate().flat_map(|(index, &a)| paired[..index].iter().flat_map(move |&b| [a - b, a + b]));
    single.iter().copied().chain(pairs).collect()
}

/// What the guards of the system test of these variables, and what the initial condition says of them.
fn tested(variables: &BTreeSet<Var>, system: &System) -> Vec<Term> {
    let init = system.transition(INIT);
    let holder = |input: Var| init.updates.iter().find(|update| update.1 == input.term()).map(|update| update.0.term());
    let guards = system.steps().map(|id| system.transition(id).guard).chain([init.guard.substitute(holder)]);
    let literals = guards.flat_map(|guard| guard.conjuncts().to_vec());
    literals
        .filter(|literal| literal.is_literal() && literal.vars().iter().all(|var| variables.contains(var)))
        .collect()
}

impl Liveness<'_, '_> {
    /// Finds invariants about the variables that the node's loops depend on. Each comes with its proof.
    pub(super) fn supporting_invariants(
        &mut self,
        node: NodeId,
        reach: Reach,
    ) -> Result<Vec<(Term, Tableau)>, Unknown> {
        let system = self.context.system;
        let mut samples = Samples::default();
        let variables = farkas::relevant_variables(self.cycle(node), system);
        let place = |&id| {
            system
                .transition(id)
                .control
                .filter(|_| reach == Reach::ByPlace)
                .map_or(true.into(), |at| at.counter.term().equals(at.from))
        };
        let places: BTreeSet<Term> = scope(self.cycle(node)).iter().map(place).collect();
        Walker::new(system).sample_briefly(&mut samples, &mut self.context)?;
        let terms = simple_terms(&variables);
        let tested = tested(&variables, system);
        let mut candidates = BTreeMap::new();
        let (terms, tested) =
            if reach == Reach::Global { (terms[..variables.len()].to_vec(), Vec::new()) } else { (terms, tested) };
        for place in places {
            let here = samples.satisfying_all([place]);
            let mut literals = tested.clone();
            for &term in &terms {
                let values = || here.ones().filter_map(|sample| samples.value(term, sample));
                let extremes = values()
                    .min()
                    .into_iter()
                    .chain(values().max())
                    .filter(|end| reach == Reach::ByPlace && end.abs() <= MODEST);
                literals.extend(
                    extremes
                        .chain(-1..=1)
                        .flat_map(|end| [Interval::at_least(end), Interval::at_most(end)])
                        .map(|bounds| term.within(bounds)),
                );
            }
            literals.retain(|&literal| literal.is_formula() && here.is_subset(&samples.satisfying(literal)));
            candidates.extend(literals.into_iter().map(|literal| (!place | literal, literal.size())));
        }
        let mut candidates: Vec<(Term, u32)> = candidates.into_iter().collect();
        candidates.sort_by_key(|candidate| candidate.1);
        self.prove_some(candidates.into_iter().map(|candidate| candidate.0).take(MOST_CANDIDATES).collect())
    }

    /// Tries to prove all candidates at once, and drops those that a run refutes. If the tableau does not finish, it
    /// tries the simplest ones one by one.
    fn prove_some(&mut self, mut candidates: Vec<Term>) -> Result<Vec<(Term, Tableau)>, Unknown> {
        let mut proved: Vec<(Term, Tableau)> = Vec::new();
        let mut batch = candidates.len();
        let mut failures = 0;
        while !candidates.is_empty() && failures < 12 {
            let invariant = Term::all(candidates.iter().copied().take(batch));
            match self.safety(Label::satisfying(!invariant), if batch > 1 { 600 } else { 120 })? {
                Safety::Reached(run) => {
                    let states = self.context.system.states_of(&run).unwrap_or_default();
                    let holds = |candidate: &Term, state: &Vec<Value>| candidate.value_in(state) == Some(1);
                    let before = candidates.len();
                    candidates.retain(|candidate| states.iter().all(|state| holds(candidate, state)));
                    failures += usize::from(candidates.len() == before);
                }
                Safety::Proved(proof) => {
                    candidates.drain(..batch.min(candidates.len()));
                    proved.push((invariant, *proof));
                }
                Safety::Open if batch > 1 => batch = 1,
                Safety::Open => {
                    candidates.remove(0);
                    failures += 1;
                }
            }
        }
        Ok(proved)
    }
}

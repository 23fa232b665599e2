//! Checks a proof about a net: that its facts hold at the start, that no step can be the first to break one, and that
//! they rule out each hazard and the property's violations.
//!
//! A fact about each token of a place is used for the tokens that the net has variables for. It is shown for the new
//! tokens, and for one that the step leaves alone, which may be any.

mod ceasing;
mod scope;
mod waiting;

use propter_model::interval::{NO_HIGH, NO_LOW};
use propter_model::proof::counted::{Pair, Proof, Saved, StageFacts};
use propter_model::property::Property;
use propter_model::system::Fairness;
use propter_model::term::{Kind, Term, Var};
use propter_net::{Action, Net, PlaceId, StageId, Sum, Transition};

use crate::{Checked, Solver, require};

struct Checker<'a> {
    net: &'a Net,
    proof: &'a Proof<Term>,
    /// What the facts say of each stage.
    states: Vec<Term>,
    solver: &'a mut Solver,
}

/// Adds the proof's sums to the net, and gives the proof with its formulas read.
pub fn check_net(
    net: &mut Net,
    property: Property,
    fairness: Fairness,
    saved: &Saved,
    solver: &mut Solver,
) -> Checked<Proof<Term>> {
    let proof = scope::read(net, saved)?;
    let states =
        proof.stages.iter().map(|facts| facts.as_ref().map_or(false.into(), |facts| state(net, facts))).collect();
    let mut checker = Checker { net, proof: &proof, states, solver };
    let at_start = checker.states[0].substitute(|var| Some(var.range().nearest(0).into()));
    require(at_start.is_true(), || "a fact does not hold at the start".into())?;
    for stage in (0..net.stages.len()).filter(|&stage| proof.stages[stage].is_some()) {
        checker.check_stage(stage, property).map_err(|flaw| format!("stage {stage}: {flaw}"))?;
    }
    if property == Property::Termination {
        checker.check_ceasing(fairness)?;
    }
    Ok(proof)
}

/// The term with these values for one copy of the place's variables, and `others` for the rest.
fn instance(variables: &[Var], values: &[Term], term: Term, others: impl Fn(Var) -> Option<Term>) -> Term {
    term.substitute(|var| variables.iter().position(|&own| own == var).map(|at| values[at]).or_else(|| others(var)))
}

/// What the sum's variable is, given the facts about each token.
fn sum_of(net: &Net, sum: &Sum, facts: &[Term]) -> Term {
    let place = &net.places[sum.place];
    let mut rest = sum.var.term();
    for copy in 0..place.copies.len() {
        rest = rest - place.has(copy).ite(place.with_values(sum.measure, &place.values_of(copy)), 0.into());
    }
    let unnamed = place.count.term() - place.copies.len() as i128;
    let stated = facts.iter().filter_map(|fact| match *fact.kind() {
        Kind::Within(term, bounds) if term == sum.measure => Some(bounds),
        _ => None,
    });
    let mut limits = Vec::new();
    for bounds in stated.chain([sum.measure.range()]) {
        limits.extend(
            (bounds.low != NO_LOW && bounds.low.abs() < scope::LARGEST)
                .then(|| unnamed.scaled(bounds.low).at_most(rest)),
        );
        limits.extend(
            (bounds.high != NO_HIGH && bounds.high.abs() < scope::LARGEST)
                .then(|| rest.at_most(unnamed.scaled(bounds.high))),
        );
    }
    unnamed.at_most(0).ite(rest.equals(0), Term::all(limits))
}

fn state(net: &Net, facts: &StageFacts<Term>) -> Term {
    let shared = Term::all(facts.shared.iter().map(|fact| !fact.premise | fact.claim));
    let mut parts = vec![shared];
    parts.extend(&net.axioms);
    for (place, each) in net.places.iter().zip(&facts.tokens) {
        let each = Term::all(each.iter().copied());
        parts.extend(
            (0..place.copies.len()).map(|copy| !place.has(copy) | place.with_values(each, &place.values_of(copy))),
        );
    }
    parts.extend(net.sums.iter().map(|sum| sum_of(net, sum, &facts.tokens[sum.place])));
    Term::all(parts)
}

impl Checker<'_> {
    fn pair_for(&self, pair: &Pair<Term>, values: [&[Term]; 2]) -> Term {
        let [first, second] = [0, 1].map(|copy| &self.net.places[pair.places[copy]].copies[copy]);
        instance(first, values[0], pair.claim, |var| second.iter().position(|&own| own == var).map(|at| values[1][at]))
    }

    /// All that the proof claims of two different tokens.
    fn pairs_for(&self, a: (PlaceId, &[Term]), b: (PlaceId, &[Term])) -> Term {
        let in_order = |[a, b]: [(PlaceId, &[Term]); 2]| {
            let pairs = self.proof.pairs.iter().filter(|pair| pair.places == [a.0, b.0]);
            Term::all(pairs.map(|pair| self.pair_for(pair, [a.1, b.1])))
        };
        in_order([a, b]) & in_order([b, a])
    }

    /// What is known where the action is taken in this stage, besides the stage's facts.
    fn enabled(&self, stage: StageId, action: &Action) -> Term {
        let is_empty = |&place: &PlaceId| self.states[stage].evidently_implies(!self.net.places[place].has(0));
        if action.stage.is_some_and(|own| own != stage) || action.takes.iter().any(is_empty) {
            return false.into();
        }
        let mut parts = vec![self.net.enabling(action)];
        for (taken, copy) in action.tokens().filter(|_| !self.proof.pairs.is_empty()) {
            let own = self.net.places[taken].values_of(copy);
            for (id, place) in self.net.places.iter().enumerate() {
                let others = (0..place.copies.len()).filter(|&other| (id, other) != (taken, copy));
                parts.extend(
                    others
                        .map(|other| !place.has(other) | self.pairs_for((taken, &own), (id, &place.values_of(other)))),
                );
            }
        }
        Term::all(parts)
    }

    fn is_impossible(&mut self, stage: StageId, condition: Term) -> Checked<bool> {
        self.solver.refutes_given(self.states[stage], condition)
    }

    /// That the facts hold after the step.
    fn kept_by(&self, transition: &Transition, facts: &StageFacts<Term>) -> Term {
        let updated = |var: Var| transition.updates.iter().find(|update| update.0 == var).map(|update| update.1);
        let mut parts: Vec<Term> =
            facts.shared.iter().map(|fact| (!fact.premise | fact.claim).substitute(updated)).collect();
        let places = self.net.places.iter().enumerate();
        let mut tokens: Vec<(Term, PlaceId, Vec<Term>)> = places
            .map(|(id, place)| {
                (place.has(transition.action.taken_from(id)), id, place.values_of(transition.action.taken_from(id)))
            })
            .collect();
        for given in &transition.gives {
            let with_others = tokens
                .iter()
                .map(|(exists, id, values)| !*exists | self.pairs_for((given.place, &given.values), (*id, values)));
            parts.push(!given.condition | Term::all(with_others));
            tokens.push((given.condition, given.place, given.values.clone()));
        }
        for (exists, id, values) in &tokens {
            let each =
                facts.tokens[*id].iter().map(|&fact| instance(&self.net.places[*id].copies[0], values, fact, updated));
            parts.push(!*exists | Term::all(each));
        }
        Term::all(parts)
    }

    fn check_stage(&mut self, stage: StageId, property: Property) -> Checked {
        let net = self.net;
        let known: rustc_hash::FxHashSet<Term> = self.states[stage].conjuncts().iter().copied().collect();
        for (id, transition) in net.transitions.iter().enumerate() {
            let enabled = self.enabled(stage, &transition.action);
            if enabled.is_false() {
                continue;
            }
            let next = &self.proof.stages[transition.next_stage.unwrap_or(stage)];
            let kept = next.as_ref().map_or(false.into(), |facts| self.kept_by(transition, facts));
            let open = Term::all(kept.conjuncts().iter().copied().filter(|part| !known.contains(part)));
            require(self.is_impossible(stage, enabled & !open)?, || format!("transition {id} may break a fact"))?;
        }
        let hazards = Term::any(net.hazards.iter().map(|hazard| self.enabled(stage, &hazard.action)));
        require(self.is_impossible(stage, hazards)?, || "the facts allow a violation, or a way out of the net".into())?;
        let all_wait = if property == Property::Deadlock { waiting::deadlock(net, stage) } else { false.into() };
        require(self.is_impossible(stage, all_wait)?, || "the facts allow a deadlock".into())
    }
}

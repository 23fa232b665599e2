//! Reads a proof's formulas, and checks that each has only the variables that its part of the proof may speak of.

use std::collections::BTreeSet;

use propter_model::proof::Formula;
use propter_model::proof::counted::{Node, Proof, Reason, Saved};
use propter_model::term::{Term, Var};
use propter_net::{Kind, Net};

use crate::{Checked, require};

/// Larger bounds of a measure are not multiplied by counts.
pub const LARGEST: i128 = 1 << 100;

fn term(net: &Net, formula: &Formula) -> Checked<Term> {
    let term = formula.read_with(|index| net.variables.get(index).map(|own| own.var))?;
    let is_variable = |var: &Var| net.variables.get(var.index()).is_some_and(|own| own.var == *var);
    require(!term.is_array() && term.vars().iter().all(is_variable), || "a formula is not about one state".into())?;
    Ok(term)
}

struct Scope<'n> {
    net: &'n Net,
    of_tokens: BTreeSet<Var>,
}

impl Scope<'_> {
    fn copy(&self, place: usize, copy: usize) -> Checked<&[Var]> {
        self.net.places.get(place).map(|own| &own.copies[copy][..]).ok_or_else(|| format!("there is no place {place}"))
    }

    fn check(&self, term: Term, own: &[Var], may_be_shared: bool) -> Checked {
        let is_allowed = |var: &Var| own.contains(var) || (may_be_shared && !self.of_tokens.contains(var));
        require(term.vars().iter().all(is_allowed), || "a formula has a variable that means nothing there".into())
    }

    fn check_condition(&self, term: Term, own: &[Var], may_be_shared: bool) -> Checked {
        require(term.nonzero() == term, || "a fact is no condition".into())?;
        self.check(term, own, may_be_shared)
    }

    fn check_reason(&self, reason: &Reason<Term>) -> Checked {
        match reason {
            Reason::NoLoop | Reason::Fairness(_) => Ok(()),
            Reason::Shared(measure) => self.check(*measure, &[], true),
            Reason::Own(measures) => measures.iter().try_for_each(|&(node, measure)| {
                require(measure.linear().0.iter().all(|part| part.1.as_var().is_some()), || {
                    "a measure is not linear".into()
                })?;
                self.check(measure, if let Node::Place(place) = node { self.copy(place, 0)? } else { &[] }, true)
            }),
            Reason::Descent(ranks) => ranks.iter().try_for_each(|(place, rank)| {
                rank.iter().try_for_each(|&part| self.check(part, self.copy(*place, 0)?, false))
            }),
        }
    }
}

pub fn read(net: &mut Net, saved: &Saved) -> Checked<Proof<Term>> {
    for (place, measure) in &saved.sums {
        let measure = term(net, measure)?;
        let is_plain = measure.vars().iter().all(|&var| !matches!(net.variable(var).kind, Kind::Count | Kind::Sum));
        is_plain.then(|| net.add_sum(*place, measure)).flatten().ok_or("a sum is not of a measure of its place")?;
    }
    let proof = saved.proof.try_map(|formula| term(net, formula))?;
    let scope = Scope { net, of_tokens: net.token_variables() };
    require(proof.stages.len() == net.stages.len(), || "it has another number of stages than the net".into())?;
    for facts in proof.stages.iter().flatten() {
        require(facts.tokens.len() == net.places.len(), || "it has another number of places than the net".into())?;
        facts
            .shared
            .iter()
            .flat_map(|fact| [fact.premise, fact.claim])
            .try_for_each(|own| scope.check_condition(own, &[], true))?;
        for (place, each) in facts.tokens.iter().enumerate() {
            each.iter().try_for_each(|&fact| scope.check_condition(fact, scope.copy(place, 0)?, true))?;
        }
    }
    for pair in &proof.pairs {
        let variables = [scope.copy(pair.places[0], 0)?, scope.copy(pair.places[1], 1)?].concat();
        scope.check_condition(pair.claim, &variables, false)?;
        // The elements of a new array come all at once, so no step would be checked for two of them.
        let mut gifts = net.transitions.iter().flat_map(|transition| &transition.gives);
        let is_in_bulk = gifts.any(|given| [given.place; 2] == pair.places && given.count != Term::from(1));
        require(!is_in_bulk, || "a fact is about two elements of a new array".into())?;
    }
    proof.rankings.iter().try_for_each(|ranking| scope.check_reason(&ranking.reason))?;
    Ok(proof)
}

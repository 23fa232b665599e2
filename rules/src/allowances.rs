//! Bounds that threads in the middle of something may pass, each by a fixed amount.
//!
//! *Lost wake-up.* Take the last thread to go to sleep on a condition variable. What it waits for was missing then.
//! Each later step that supplies one of it also leaves a signal, or its thread is still on the way to do so. And a
//! thread that has taken a signal is on the way to use one up. So while a thread sleeps, the supply is at most the
//! signals and the threads on those ways.
//!
//! *Claim.* A counter that threads draw from passes its limit only by the threads that have found it exhausted.
//!
//! Which places are on such a way is learnt: a step that breaks the bound raises the allowance of where it leads.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::interval::{NO_HIGH, NO_LOW};
use propter_model::term::{Kind as Node, Term, Var};
use propter_net::{ConditionVariable, Kind, Net, Place, StageId, Transition};

use crate::facts::{Fact, Rule};
use crate::forms::{Forms, is_linear, unwrapped};
use crate::sample::{Arrival, Sample};

const LARGEST_SHARE: i128 = 2;

pub struct Allowance {
    rule: Rule,
    premise: Term,
    /// It is at most zero, apart from the shares.
    excess: Term,
    /// What one step adds to a share.
    unit: i128,
    of_places: Vec<i128>,
    of_stages: Vec<i128>,
}

/// The items and the room in each ring. One without a count may keep a slot empty, so that its cursors tell full from empty.
fn supplies_of_rings(net: &Net, forms: &Forms) -> Vec<Term> {
    let mut supplies = Vec::new();
    for length in net.queues.iter().filter(|queue| !queue.is_list).map(|queue| queue.length) {
        supplies.push(length.term());
        for term in forms.compared_with(&[]).into_iter().filter(|&term| is_linear(term)) {
            let Some(&(sign, _)) = term.linear().0.iter().find(|part| part.1 == length.term()) else { continue };
            let limits = forms.limits_of(term).into_iter().filter(|&limit| limit > 2 || term != length.term());
            let is_capacity = |var: &Var| *var == length || net.transitions.iter().all(|own| is_set_once(own, *var));
            if term.vars().iter().all(is_capacity) {
                supplies.extend(limits.map(|limit| (term - limit).scaled(-sign.signum())));
            }
        }
    }
    supplies
}

fn is_set_once(transition: &Transition, var: Var) -> bool {
    transition.action.stage.is_some() || transition.after(var.term()) == var.term()
}

/// What a thread that goes to sleep on the condition variable has found too little of.
fn supplies(net: &Net, forms: &Forms, condition: &ConditionVariable) -> BTreeSet<Term> {
    let is_common = |part: &Term| {
        let is_data =
            |var| matches!(net.variable(var).kind, Kind::Data | Kind::Shape) && !net.variable(var).is_first_threads;
        forms.is_shared(*part) && part.vars().into_iter().all(is_data)
    };
    let mut supplies: BTreeSet<Term> =
        net.queues.iter().filter(|queue| queue.is_list).map(|queue| queue.length.term()).collect();
    // By the stage, since the first thread may wait for different things at different calls.
    let mut reasons = BTreeMap::<_, Vec<Term>>::new();
    for transition in
        net.transitions.iter().filter(|own| own.after(condition.waiters.term()) == condition.waiters.term() + 1)
    {
        let parts: Vec<Term> = transition.action.guard.conjuncts().iter().copied().filter(is_common).collect();
        for part in parts.iter().filter(|part| part.vars().iter().all(|&var| net.variable(var).kind == Kind::Data)) {
            if let Node::Within(term, bounds) = *part.kind() {
                if bounds.as_point().is_some() && term.vars().len() > 1 {
                    supplies.extend(supplies_of_rings(net, forms));
                }
                supplies.extend((bounds.high != NO_HIGH).then(|| unwrapped(term) - bounds.high));
                supplies.extend((bounds.low != NO_LOW).then(|| -unwrapped(term) + bounds.low));
            }
        }
        let is_left_true = |part: &Term| transition.after(*part) == *part;
        let reason = (!parts.is_empty()).then(|| Term::all(parts.into_iter().filter(is_left_true)));
        reasons.entry(transition.next_stage).or_default().extend(reason);
    }
    let of_all = reasons.values().flatten().copied().collect();
    let lacks = reasons.into_values().chain([of_all]).map(|own| !Term::any(own));
    supplies.extend(lacks.filter(|own| own.as_constant().is_none()));
    supplies
}

pub fn propose(net: &Net, forms: &Forms) -> Vec<Allowance> {
    let new = |rule, premise, excess, unit| Allowance {
        rule,
        premise,
        excess,
        unit,
        of_places: vec![0; net.places.len()],
        of_stages: vec![0; net.stages.len()],
    };
    let mut allowances = Vec::new();
    for (id, condition) in net.condition_variables.iter().enumerate() {
        let supplies = supplies(net, forms, condition).into_iter();
        allowances.extend(
            supplies.map(|supply| new(Rule::LostWakeUp(id), condition.has_sleeper(), supply - condition.signals, 1)),
        );
    }
    for term in forms.compared_with(&[]) {
        // Only a counter that wraps around needs a bound: an unsigned one, or an atomic one.
        let wraps = |var: Var| net.transitions.iter().any(|own| matches!(own.after(var.term()).kind(), Node::Wrap(..)));
        let is_counter = |var: &Var| net.variable(*var).kind == Kind::Data && (var.range().is_finite() || wraps(*var));
        for counter in term.vars().into_iter().filter(is_counter) {
            let steps = net.transitions.iter().filter(|own| own.action.stage.is_none());
            let unit = steps
                .filter_map(|own| (unwrapped(own.after(counter.term())) - counter).as_constant())
                .max()
                .unwrap_or(0);
            let sign = term.linear().0.iter().find(|part| part.1 == counter.term()).map_or(0, |part| part.0.signum());
            let limit = forms.limits_of(term).into_iter().map(|limit| limit * sign).max();
            allowances.extend(
                limit
                    .filter(|_| unit > 0 && sign != 0)
                    .map(|limit| new(Rule::Claim, true.into(), term.scaled(sign) - limit - unit, unit)),
            );
        }
    }
    allowances
}

impl Allowance {
    pub fn fact(&self, net: &Net, stage: StageId) -> Option<Fact> {
        let shares =
            net.places.iter().zip(&self.of_places).map(|(place, share)| (share * self.unit, place.count.term()));
        let allowed = Term::sum(&shares.collect::<Vec<_>>(), self.of_stages[stage] * self.unit);
        self.applies_in(net, stage).then(|| Fact {
            rule: self.rule,
            premise: self.premise,
            claim: self.excess.at_most(allowed),
        })
    }

    /// Weakens it to hold of the sample. `None` if it has to go, and otherwise whether it has changed.
    pub fn admit(&mut self, net: &Net, sample: &Sample, arrival: &Arrival) -> Option<bool> {
        let (applies, mut has_changed) = (self.applies_in(net, sample.stage), false);
        while applies && sample.value(self.premise)? != 0 {
            let count = |place: &Place| sample.values[place.count.index()];
            let shares = net
                .places
                .iter()
                .zip(&self.of_places)
                .try_fold(0i128, |sum, (place, share)| sum.checked_add(share.checked_mul(count(place))?))?;
            if sample.value(self.excess)? <= (shares + self.of_stages[sample.stage]).checked_mul(self.unit)? {
                break;
            }
            let transition = arrival.transition;
            let is_joining = transition.action.takes.iter().any(|&place| self.of_places[place] > 0);
            let share = match (transition.next_stage, transition.gives.first()) {
                (Some(_), Some(given)) if is_joining => &mut self.of_places[given.place],
                (Some(stage), _) => &mut self.of_stages[stage],
                (None, given) => &mut self.of_places[given?.place],
            };
            *share += 1;
            has_changed = true;
            if *share > LARGEST_SHARE {
                return None;
            }
        }
        Some(has_changed)
    }

    fn applies_in(&self, net: &Net, stage: StageId) -> bool {
        self.excess.vars().iter().chain(&self.premise.vars()).all(|var| net.stages[stage].variables.contains(var))
    }
}

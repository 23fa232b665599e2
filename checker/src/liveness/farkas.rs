//! Proposes a linear ranking function by Farkas' lemma: a linear inequality follows from others if it is a sum of
//! multiples of them. For one thread the function may differ from place to place, and for several only its constant.
//!
//! The method goes back to Colón and Sipma, "Synthesis of Linear Ranking Functions", TACAS 2001.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::system::System;
use propter_model::term::{Kind, Operator, Term, Var};
use propter_model::trace::Cycle;

use crate::Unknown;
use crate::transformers::Context;
use crate::transformers::cycle::{guard_under, scope, state_invariant};

/// Past this many transitions times variables, the linear program is not tried.
const LARGEST_PROBLEM: usize = 40_000;

/// The variables that the guards of the scope depend on, without program counters and arrays.
pub fn relevant_variables(cycle: &Cycle, system: &System) -> BTreeSet<Var> {
    let transitions = || scope(cycle).iter().map(|&id| system.transition(id));
    let mut relevant = BTreeSet::new();
    let mut terms: Vec<Term> = transitions().map(|transition| transition.guard).collect();
    while let Some(term) = terms.pop() {
        for var in
            term.vars().into_iter().filter(|&var| !var.is_input() && !system.is_counter(var) && relevant.insert(var))
        {
            let writers = system.writers(var).iter().filter(|id| scope(cycle).binary_search(id).is_ok());
            terms.extend(writers.filter_map(|&id| system.transition(id).value_of(var)));
        }
    }
    relevant.retain(|var| !var.info().is_array);
    relevant
}

/// A linear function of the program's terms whose coefficients are linear in the unknowns. `None` keys the constant.
#[derive(Clone, Default)]
struct Form(BTreeMap<Option<Term>, Vec<(i128, Term)>>);

impl Form {
    fn add(&mut self, unknown: Term, value: Term) {
        let (parts, constant) = value.linear();
        for (factor, atom) in parts.into_iter().map(|(factor, atom)| (factor, Some(atom))).chain([(constant, None)]) {
            self.0.entry(atom).or_default().push((factor, unknown));
        }
    }
}

#[derive(Default)]
struct Unknowns(usize);

impl Unknowns {
    fn fresh(&mut self, range: Interval) -> Term {
        self.0 += 1;
        Var::input(self.0, range).term()
    }

    /// A condition on the unknowns under which the form is at least zero wherever the guard holds.
    fn follows(&mut self, guard: Term, mut form: Form) -> Term {
        let comparisons = guard.conjuncts().iter().filter_map(|literal| {
            if let Kind::Within(term, bounds) = *literal.kind() { Some((term, bounds)) } else { None }
        });
        let mut rows: Vec<_> = comparisons.collect();
        let atoms: BTreeSet<Term> = rows
            .iter()
            .flat_map(|row| row.0.linear().0)
            .map(|part| part.1)
            .chain(form.0.keys().flatten().copied())
            .collect();
        for atom in atoms {
            // The range of pointers is no fact about programs, and that of an input makes for useless functions.
            let range = atom.range();
            if range.count() <= 1 << 64 && (range.low >= 0 || !atom.has_input()) {
                rows.push((atom, range));
            }
            if let Kind::Binary(Operator::Divide | Operator::FloorDivide, dividend, divisor) = *atom.kind()
                && let Some(divisor @ 1..) = divisor.as_constant()
            {
                let least = if guard.evidently_implies(!dividend.less_than(0)) { 0 } else { 1 - divisor };
                rows.push((dividend - atom.scaled(divisor), Interval::new(least, divisor - 1)));
            }
        }
        for (term, Interval { low, high }) in rows {
            for excess in
                [(low != NO_LOW).then(|| term - low), (high != NO_HIGH).then(|| -term + high)].into_iter().flatten()
            {
                form.add(self.fresh(Interval::at_least(0)), -excess);
            }
        }
        let allowed = |atom: Option<Term>| if atom.is_some() { Interval::point(0) } else { Interval::at_least(0) };
        Term::all(form.0.into_iter().map(|(atom, parts)| Term::sum(&parts, 0).within(allowed(atom))))
    }
}

/// A function that no transition of the scope raises, and that one lowers: with `is_bounded`, from at least zero.
pub fn synthesise(cycle: &Cycle, is_bounded: bool, context: &mut Context) -> Result<Option<Term>, Unknown> {
    let system = context.system;
    let invariant = state_invariant(cycle);
    let variables = relevant_variables(cycle, system);
    let all = scope(cycle);
    if variables.len() * all.len() > LARGEST_PROBLEM {
        return Ok(None);
    }
    let counters: BTreeSet<_> = all.iter().map(|&id| system.transition(id).counter()).collect();
    // One function for all places is easier to read, and more often kept by other threads.
    for varies in [false, true].into_iter().take(if counters.len() == 1 && all.len() > 1 { 2 } else { 1 }) {
        let mut unknowns = Unknowns::default();
        let template = |unknowns: &mut Unknowns| {
            variables.iter().map(|&var| (unknowns.fresh(Interval::ALL), var.term())).collect::<Vec<_>>()
        };
        let common = template(&mut unknowns);
        let mut places = BTreeMap::new();
        let mut constraints = Vec::new();
        let mut goals = Vec::new();
        for &id in all {
            let transition = system.transition(id);
            let [before, after] = transition
                .control
                .map_or([None; 2], |at| [at.from, at.to].map(|place| Some((at.counter, place))))
                .map(|place| {
                    let entry = places.entry(place).or_insert_with(|| {
                        let own = if varies { template(&mut unknowns) } else { common.clone() };
                        (own, unknowns.fresh(Interval::ALL))
                    });
                    entry.0.iter().copied().chain([(entry.1, 1.into())]).collect::<Vec<(Term, Term)>>()
                });
            let guard = guard_under(invariant, id, system);
            let mut level = Form::default();
            before.iter().for_each(|&(unknown, value)| level.add(unknown, value));
            let mut fall = level.clone();
            let step = unknowns.fresh(Interval::at_least(0));
            after.iter().for_each(|&(unknown, value)| {
                fall.add(unknown, -value.as_var().and_then(|var| transition.value_of(var)).unwrap_or(value))
            });
            fall.add(step, (-1).into());
            constraints.push(unknowns.follows(guard, fall));
            goals.push(step.nonzero() & if is_bounded { unknowns.follows(guard, level) } else { true.into() });
        }
        let Some(model) = context.solver.satisfy_homogeneous(Term::all(constraints) & Term::any(goals))? else {
            continue;
        };
        let value = |unknown: Term| unknown.evaluate(&model).unwrap_or(0);
        let linear = |parts: &[(Term, Term)]| {
            Term::sum(&parts.iter().map(|&(unknown, var)| (value(unknown), var)).collect::<Vec<_>>(), 0)
        };
        let mut by_thread: BTreeMap<Option<Var>, Term> = BTreeMap::new();
        for (place, (own, constant)) in &places {
            let here = if varies { linear(own) } else { 0.into() } + value(*constant);
            let at = place.map_or(true.into(), |(counter, location)| counter.term().equals(location));
            by_thread
                .entry(place.map(|place| place.0))
                .and_modify(|elsewhere| *elsewhere = at.ite(here, *elsewhere))
                .or_insert(here);
        }
        // The other threads' constants may be negative, and must not break the bound.
        let slack: i128 =
            if by_thread.len() > 1 { by_thread.values().map(|part| (-part.range().low).max(0)).sum() } else { 0 };
        return Ok(Some(
            by_thread
                .into_values()
                .fold(if varies { 0.into() } else { linear(&common) } + slack, |sum, part| sum + part),
        ));
    }
    Ok(None)
}

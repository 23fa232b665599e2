//! Recurrent sets: states from each of which a command can run and leads into the set again.

use std::collections::BTreeSet;

use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::system::{State, Step, System};
use propter_model::term::{Kind, Substitution, Term, Valuation, Value, Var};
use rustc_hash::FxHashMap;

use super::invariants::simple_terms;
use crate::Unknown;
use crate::solver::Solver;

/// Steps with their inputs fixed, as one command.
#[derive(Clone)]
pub struct Command {
    pub guard: Term,
    values: FxHashMap<Var, Term>,
}

impl Command {
    /// Composes the steps. `demands` are further conditions, one on the state before each step.
    pub fn of(steps: &[Step], demands: &[Term], system: &System) -> Command {
        let mut guards = Vec::new();
        let mut values = FxHashMap::default();
        for (step, &demand) in steps.iter().zip(demands) {
            let transition = system.transition(step.transition);
            let mut now = Substitution::new(|var: Var| {
                if var.is_input() { Some(step.inputs.value(var).term()) } else { values.get(&var).copied() }
            });
            guards.extend([now.apply(transition.guard), now.apply(demand)]);
            let updates: Vec<_> = transition.updates.iter().map(|&(var, value)| (var, now.apply(value))).collect();
            // The substitution borrows the old values, so it must end before they change.
            drop(now);
            values.extend(updates);
        }
        Command { guard: Term::all(guards), values }
    }

    fn after(&self, term: Term) -> Term {
        term.substitute(|var| self.values.get(&var).copied())
    }

    /// The conditions under which the command does not move the literal's term towards its bounds.
    fn drift(&self, literal: Term) -> Vec<Term> {
        let Kind::Within(term, bounds) = *literal.kind() else { return Vec::new() };
        let change = self.after(term) - term;
        [(bounds.low != NO_LOW).then(|| !change.less_than(0)), (bounds.high != NO_HIGH).then(|| change.at_most(0))]
            .into_iter()
            .flatten()
            .collect()
    }
}

fn holds(term: Term, state: &[Value]) -> bool {
    term.value_in(state) == Some(1)
}

/// A recurrent set of the commands that has all of `states`, if one of a few shapes is. The weakest shape comes first.
pub fn recurrent_set(commands: &[Command], states: &[State], solver: &mut Solver) -> Result<Option<Term>, Unknown> {
    let variables: BTreeSet<Var> = {
        let mut variables: BTreeSet<Var> = commands.iter().flat_map(|command| command.guard.vars()).collect();
        for _ in 0..3 {
            variables = variables
                .iter()
                .flat_map(|&var| commands.iter().flat_map(move |command| command.after(var.term()).vars()).chain([var]))
                .collect();
        }
        variables.into_iter().filter(|var| !var.info().is_array).collect()
    };
    let guards: Vec<Term> = commands.iter().flat_map(|command| command.guard.conjuncts().to_vec()).collect();
    let derive = |literals: &[Term], how: &dyn Fn(&Command, Term) -> Vec<Term>| -> Vec<Term> {
        commands
            .iter()
            .flat_map(|command| literals.iter().flat_map(|&literal| how(command, literal)).collect::<Vec<_>>())
            .collect()
    };
    let earlier = |command: &Command, literal: Term| command.after(literal).conjuncts().to_vec();
    let drifts = derive(&guards, &Command::drift);
    let before = derive(&guards, &earlier);
    let deeper = [derive(&drifts, &Command::drift), derive(&before, &earlier), before].concat();
    let terms = simple_terms(&variables);
    let signs = terms.iter().flat_map(|term| {
        (-1..=1).flat_map(|end| [term.within(Interval::at_least(end)), term.within(Interval::at_most(end))])
    });
    let extremes = terms.iter().flat_map(|&term| {
        let values = || states.iter().filter_map(|state| term.value_in(state)).filter(|value| value.abs() < 1 << 64);
        [values().min().map(Interval::at_least), values().max().map(Interval::at_most)]
            .into_iter()
            .flatten()
            .map(move |bounds| term.within(bounds))
    });
    // A counter that goes in steps may miss its end for ever.
    let residues = commands.iter().flat_map(|command| {
        variables.iter().filter_map(|var| {
            let stride = (command.after(var.term()) - var.term()).as_constant()?.abs();
            let residue = (stride > 1).then(|| var.term().wrap(Interval::new(0, stride - 1)))?;
            Some(residue.equals(residue.value_in(states.first()?)?))
        })
    });
    // With several commands, a literal may hold at only some of the places.
    let places: BTreeSet<Term> = guards.iter().copied().filter(|_| commands.len() > 1).collect();
    let mut pool = BTreeSet::new();
    for more in
        [guards.clone(), drifts.iter().copied().chain(residues).collect(), deeper, signs.collect(), extremes.collect()]
    {
        let conditional = places
            .iter()
            .flat_map(|&place| more.iter().map(move |&literal| !place | literal))
            .filter(|_| places.len() * more.len() <= 1_500);
        let more = more.iter().copied().chain(conditional);
        pool.extend(more.filter(|&literal| {
            literal.is_formula() && literal.size() < 200 && states.iter().all(|state| holds(literal, state))
        }));
        let set = largest_closed_part(pool.iter().copied().collect(), commands, solver)?;
        if !solver.may_hold(set & !Term::any(commands.iter().map(|command| command.guard)))? {
            return Ok(Some(set));
        }
    }
    Ok(None)
}

/// Drops literals until every command keeps the rest.
fn largest_closed_part(mut literals: Vec<Term>, commands: &[Command], solver: &mut Solver) -> Result<Term, Unknown> {
    'search: loop {
        let set = Term::all(literals.iter().copied());
        for command in commands {
            let after: Vec<Term> = literals.iter().map(|&literal| command.after(literal)).collect();
            let model = match solver.satisfy(set & command.guard & !Term::all(after.iter().copied())) {
                Ok(None) => continue,
                Ok(Some(model)) => model,
                Err(_) => return solver.check_deadline().map(|()| true.into()),
            };
            literals = literals
                .into_iter()
                .zip(after)
                .filter(|(_, after)| after.evaluate(&*model) == Some(1))
                .map(|pair| pair.0)
                .collect();
            continue 'search;
        }
        return Ok(set);
    }
}

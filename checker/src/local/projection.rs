//! Smaller systems that can do all that a given one can.

use std::collections::BTreeSet;

use propter_model::system::{IDLE, INIT, Move, System, Transition, TransitionId};
use propter_model::term::{Kind, Role, Substitution, Term, Var, VarInfo};
use rustc_hash::{FxHashMap, FxHashSet};

/// A dropped variable becomes an input. These are numbered from here, above the system's own inputs.
const FIRST_INPUT: u32 = 1 << 30;

/// Keeps only some variables. Also gives the condition, which is about those, in the new system's terms.
pub fn project(system: &System, kept: &BTreeSet<Var>, condition: Term) -> (System, Term) {
    let numbered = |(index, &var): (u32, &Var)| (var, Var::new(VarInfo { index, ..*var.info() }));
    let renamed: FxHashMap<Var, Var> = (0..).zip(kept).map(numbered).collect();
    let unknown =
        |var: Var| Var::new(VarInfo { role: Role::Input(0), index: FIRST_INPUT + var.info().index, ..*var.info() });
    let mut rename = Substitution::new(|var: Var| {
        (!var.is_input()).then(|| renamed.get(&var).copied().unwrap_or_else(|| unknown(var)).term())
    });
    let mut small = System::default();
    let mut seen = FxHashSet::default();
    let writers: BTreeSet<TransitionId> = kept.iter().flat_map(|&var| system.writers(var)).copied().collect();
    for id in [INIT].into_iter().chain(writers) {
        let transition = system.transition(id);
        let updates: Vec<(Var, Term)> =
            kept.iter().filter_map(|var| Some((renamed[var], rename.apply(transition.value_of(*var)?)))).collect();
        let matters = |part: &&Term| kept.iter().any(|&var| part.mentions(var));
        let in_range =
            updates.iter().filter(|update| !update.1.is_array()).map(|(var, value)| value.within(var.range()));
        let guard = Term::all(
            transition.guard.conjuncts().iter().filter(matters).map(|&part| rename.apply(part)).chain(in_range),
        );
        let control =
            transition.control.and_then(|control| Some(Move { counter: *renamed.get(&control.counter)?, ..control }));
        match control {
            _ if id == INIT => {
                for (&var, (_, initial)) in kept.iter().zip(updates) {
                    small.add_variable(system.show(var.term()), var.range(), initial);
                }
                small.constrain_init(guard);
            }
            _ if !seen.insert((guard, updates.clone())) => {}
            Some(control) => {
                small.add_move(&transition.name, control, guard, updates);
            }
            None => {
                small.add_transition(&transition.name, guard, updates);
            }
        }
    }
    (small, rename.apply(condition))
}

/// A thread's transition without its test and its update of the program counter.
fn data_of(transition: &Transition, control: Move) -> (Term, Vec<(Var, Term)>) {
    let is_there = control.counter.term().equals(control.from);
    let guard = Term::all(transition.guard.conjuncts().iter().copied().filter(|&part| part != is_there));
    (guard, transition.updates.iter().copied().filter(|update| update.0 != control.counter).collect())
}

/// The locations of a thread that some guard, update or the condition distinguishes from the location before. `None` if
/// its counter is used as a number.
pub fn landmarks(system: &System, counter: Var, condition: Term) -> Option<BTreeSet<i128>> {
    let mut landmarks = BTreeSet::from([counter.range().low]);
    let mut terms = vec![condition];
    for transition in system.steps().filter(|&id| id != IDLE).chain([INIT]).map(|id| system.transition(id)) {
        let own = transition.control.filter(|control| control.counter == counter);
        let (guard, updates) =
            own.map_or_else(|| (transition.guard, transition.updates.clone()), |own| data_of(transition, own));
        if let Some(Move { from, to, .. }) = own.filter(|_| !guard.is_true() || !updates.is_empty()) {
            landmarks.extend([from, to]);
        }
        for (var, value) in updates {
            if var == counter {
                landmarks.insert(value.as_constant()?);
            }
            terms.push(value);
        }
        terms.push(guard);
    }
    let mut is_number = terms.contains(&counter.term());
    for whole in terms {
        whole.walk(|term| match *term.kind() {
            Kind::Within(inner, bounds) if inner == counter.term() => {
                landmarks.extend([bounds.low, bounds.high.saturating_add(1)])
            }
            ref kind => kind.for_each_child(|child| is_number |= child == counter.term()),
        });
    }
    landmarks.retain(|&location| counter.range().contains(location));
    (!is_number).then_some(landmarks)
}

/// Lets one location of a thread stand for those after it that nothing tells from it.
pub fn coarsen(system: &System, counter: Var, landmarks: &BTreeSet<i128>) -> System {
    let standing_for = |location: i128| *landmarks.range(..=location).next_back().expect("the first is a landmark");
    let mut coarse = System::default();
    let init = system.transition(INIT);
    for &(var, initial) in &init.updates {
        coarse.add_variable(system.show(var.term()), var.range(), initial);
    }
    coarse.constrain_init(init.guard);
    for transition in system.steps().filter(|&id| id != IDLE).map(|id| system.transition(id)) {
        let Some(mut control) = transition.control else {
            coarse.add_transition(&transition.name, transition.guard, transition.updates.clone());
            continue;
        };
        let (guard, updates) = data_of(transition, control);
        if control.counter == counter {
            control.from = standing_for(control.from);
            control.to = standing_for(control.to);
        }
        if control.from != control.to || !updates.is_empty() {
            coarse.add_move(&transition.name, control, guard, updates);
        }
    }
    coarse
}

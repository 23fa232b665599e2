//! Several transitions in a row, as one command.

use propter_model::interval::Interval;
use propter_model::system::{System, TransitionId};
use propter_model::term::{Role, Substitution, Term, Var, VarInfo};

#[derive(Clone)]
pub struct Path {
    pub steps: Vec<TransitionId>,
    pub guard: Term,
    /// The value of each variable at the end, in terms of the state at the start and of the inputs of all steps.
    pub values: Vec<Term>,
}

impl Path {
    /// The path without steps, from a state in which these variables have known values.
    pub fn empty(system: &System, known: impl IntoIterator<Item = (Var, i128)>) -> Path {
        let mut values: Vec<Term> = system.variables().map(Var::term).collect();
        for (var, value) in known {
            values[var.index()] = value.into();
        }
        Path { steps: Vec::new(), guard: true.into(), values }
    }

    /// What a term over the state is at the end.
    pub fn after(&self, term: Term) -> Term {
        term.substitute(|var| (!var.is_input()).then(|| self.values[var.index()]))
    }

    /// One more step, whose inputs get this number. Also gives what the step adds to the guard.
    fn with(&self, system: &System, id: TransitionId, number: usize) -> (Path, Term) {
        let transition = system.transition(id);
        let mut path = self.clone();
        let mut at_end = Substitution::new(|var: Var| {
            Some(if var.is_input() {
                var.with_role(Role::Input(number as u32 + 1)).term()
            } else {
                self.values[var.index()]
            })
        });
        let guard = at_end.apply(transition.guard);
        path.guard = self.guard & guard;
        path.steps.push(id);
        for &(var, value) in transition.updates.iter().filter(|_| !path.guard.is_false()) {
            path.values[var.index()] = at_end.apply(value);
        }
        (path, guard)
    }

    pub fn then(&self, system: &System, id: TransitionId) -> Path {
        self.with(system, id, self.steps.len()).0
    }

    /// The condition under which `first` and then `second` can follow, but not the other way round to the same effect.
    pub fn order_matters(&self, system: &System, first: TransitionId, second: TransitionId) -> Term {
        let number = self.steps.len();
        let straight = self.with(system, first, number).0.with(system, second, number + 1).0;
        let (half, guard) = self.with(system, second, number + 1);
        let (swapped, later_guard) = half.with(system, first, number);
        let role = Role::Input(number as u32 + 3);
        let index = Var::new(VarInfo { role, index: 0, range: Interval::ALL, is_array: false }).term();
        let agree =
            |(&a, &b): (&Term, &Term)| if a.is_array() { a.select(index).equals(b.select(index)) } else { a.equals(b) };
        let same = straight.values.iter().zip(&swapped.values).filter(|(a, b)| a != b).map(agree);
        straight.guard & !(guard & later_guard & Term::all(same))
    }
}

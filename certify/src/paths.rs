//! Several transitions in a row, and whether two of them can change places.

use propter_model::interval::Interval;
use propter_model::system::{System, Transition};
use propter_model::term::{Role, Substitution, Term, Var, VarInfo};

/// The role of the index at which arrays are compared. No step's inputs have it.
const ANY_INDEX: Role = Role::Input(1 << 31);

#[derive(Clone)]
pub struct Path {
    pub length: u32,
    /// When the path can be taken. Like the values, it is over the state at the start and the inputs of all steps.
    pub guard: Term,
    /// The value of each variable at the end.
    pub values: Vec<Term>,
}

/// A condition that is satisfiable if the two terms can differ. Arrays are compared at one free index, so the condition
/// must not be negated.
pub fn differ(a: Term, b: Term) -> Term {
    let index = Var::new(VarInfo { role: ANY_INDEX, index: 0, range: Interval::ALL, is_array: false }).term();
    match (a.is_array(), b.is_array()) {
        _ if a == b => false.into(),
        (true, true) => !a.select(index).equals(b.select(index)),
        (false, false) => !a.equals(b),
        _ => true.into(),
    }
}

impl Path {
    pub fn from(system: &System, known: impl IntoIterator<Item = (Var, i128)>) -> Path {
        let mut path = Path { length: 0, guard: true.into(), values: system.variables().map(Var::term).collect() };
        for (var, value) in known {
            path.values[var.index()] = value.into();
        }
        path
    }

    /// A predicate on the state at the end.
    pub fn at_end(&self, predicate: Term) -> Term {
        predicate.substitute(|var| Some(self.values[var.index()]))
    }

    pub fn then(&self, transition: &Transition) -> Path {
        self.with_inputs(transition, self.length + 1)
    }

    fn with_inputs(&self, transition: &Transition, role: u32) -> Path {
        let value =
            |var: Var| if var.is_input() { var.with_role(Role::Input(role)).term() } else { self.values[var.index()] };
        let mut now = Substitution::new(|var| Some(value(var)));
        let mut longer = Path {
            length: self.length + 1,
            guard: self.guard & now.apply(transition.guard),
            values: self.values.clone(),
        };
        transition.updates.iter().for_each(|&(var, new)| longer.values[var.index()] = now.apply(new));
        longer
    }

    /// The condition that `first` and then `second` can follow, but not the other way round with the same result.
    pub fn cannot_swap(&self, first: &Transition, second: &Transition) -> Term {
        let start = Path { guard: true.into(), ..self.clone() };
        let straight = self.then(first).then(second);
        let swapped = start.with_inputs(second, self.length + 2).with_inputs(first, self.length + 1);
        let differences = straight.values.iter().zip(&swapped.values).map(|(&a, &b)| differ(a, b));
        straight.guard & Term::any(differences.chain([!swapped.guard]))
    }
}

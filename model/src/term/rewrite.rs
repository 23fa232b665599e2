//! Walking over terms and replacing their variables.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Kind, Role, Term, Var};

/// Terms up to this size are cheaper to visit again than to remember.
pub(super) const SMALL_TERM: u32 = 8;

impl Term {
    /// The same operator on other children, simplified.
    pub fn map_children(self, mut map: impl FnMut(Term) -> Term) -> Term {
        match self.kind() {
            Kind::Constant(_) | Kind::Var(_) => self,
            Kind::Sum(parts, constant) => {
                Term::sum(&parts.iter().map(|&(factor, term)| (factor, map(term))).collect::<Vec<_>>(), *constant)
            }
            Kind::Binary(operator, a, b) => Term::binary(*operator, map(*a), map(*b)),
            Kind::Wrap(a, range) => map(*a).wrap(*range),
            Kind::Ite(condition, a, b) => match map(*condition) {
                condition if condition.is_true() => map(*a),
                condition if condition.is_false() => map(*b),
                condition => condition.ite(map(*a), map(*b)),
            },
            Kind::Within(a, bounds) => match map(*a) {
                same if same == *a => self,
                other => other.within(*bounds),
            },
            Kind::Not(a) => !map(*a),
            Kind::And(parts) => Term::all(parts.iter().map(|&part| map(part))),
            Kind::Select(array, index) => map(*array).select(map(*index)),
            Kind::Store(array, index, value) => map(*array).store(map(*index), map(*value)),
            Kind::Fill(value) => Term::fill(map(*value)),
        }
    }

    /// Visits every subterm, parents first. Small ones may be visited more than once.
    pub fn walk(self, mut visit: impl FnMut(Term)) {
        fn descend(term: Term, seen: &mut FxHashSet<Term>, visit: &mut impl FnMut(Term)) {
            visit(term);
            term.kind().for_each_child(|child| {
                if child.size() <= SMALL_TERM || seen.insert(child) {
                    descend(child, seen, visit);
                }
            });
        }
        descend(self, &mut FxHashSet::default(), &mut visit);
    }

    /// The variables of the term, sorted.
    pub fn vars(self) -> Vec<Var> {
        let mut vars = Vec::new();
        self.walk(|term| vars.extend(term.as_var()));
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    /// The integer variables and the array elements of the term, sorted.
    pub fn leaves(self) -> Vec<Term> {
        let is_leaf = |term: &Term| matches!(term.kind(), Kind::Var(_) | Kind::Select(..)) && !term.is_array();
        let mut leaves = Vec::new();
        self.walk(|term| {
            if is_leaf(&term) {
                leaves.push(term);
            }
        });
        leaves.sort_unstable();
        leaves.dedup();
        leaves
    }

    pub fn mentions(self, var: Var) -> bool {
        let mut found = false;
        if self.signature() & var.signature() != 0 {
            self.walk(|term| found |= term == var.term());
        }
        found
    }

    /// Replaces each variable for which `replacement` gives a term.
    pub fn substitute(self, replacement: impl FnMut(Var) -> Option<Term>) -> Term {
        Substitution::new(replacement).apply(self)
    }

    /// A predicate on states, as a predicate on the state after a step.
    pub fn primed(self) -> Term {
        self.substitute(|var| (var.role() == Role::State).then(|| var.with_role(Role::Next).term()))
    }
}

/// A substitution that remembers its results, for terms that share parts.
pub struct Substitution<F> {
    replacement: F,
    done: FxHashMap<Term, Term>,
}

impl<F: FnMut(Var) -> Option<Term>> Substitution<F> {
    pub fn new(replacement: F) -> Self {
        Substitution { replacement, done: FxHashMap::default() }
    }

    pub fn apply(&mut self, term: Term) -> Term {
        if let Some(var) = term.as_var() {
            return (self.replacement)(var).unwrap_or(term);
        }
        if term.size() <= SMALL_TERM {
            return term.map_children(|child| self.apply(child));
        }
        if let Some(&result) = self.done.get(&term) {
            return result;
        }
        let result = term.map_children(|child| self.apply(child));
        self.done.insert(term, result);
        result
    }
}

//! What is tried on a loop that no linear function ranks: the least or the greatest of two, and conditions to split on.

use propter_model::interval::Interval;
use propter_model::term::{Term, Var};

use super::{Liveness, farkas};
use crate::Unknown;
use crate::tableau::NodeId;
use crate::transformers::cycle::{Descent, scope};

const MOST_PAIRED: usize = 8;

impl Liveness<'_, '_> {
    /// The least or the greatest of two functions that the guards bound.
    pub(super) fn find_extreme_ranking(&mut self, node: NodeId) -> Result<Option<Term>, Unknown> {
        let (cycle, functions) = (self.cycle(node).clone(), self.guarded_functions(node));
        if functions.len() > MOST_PAIRED {
            return Ok(None);
        }
        for (index, &a) in functions.iter().enumerate() {
            for extreme in functions[..index].iter().flat_map(|&b| [a.at_most(b).ite(a, b), a.at_most(b).ite(b, a)]) {
                if Descent::of(extreme, &cycle, &mut self.context)?.is_some_and(|descent| !descent.finite.is_empty()) {
                    return Ok(Some(extreme));
                }
            }
        }
        Ok(None)
    }

    /// That a variable has the value that the scope gives it, and the signs of the variables that no longer change.
    pub(super) fn settling_conditions(&self, node: NodeId) -> Vec<Term> {
        let (cycle, system) = (self.cycle(node), self.context.system);
        let is_fixed = |var: Var| !var.is_input() && system.writers(var).iter().all(|&id| cycle.has_ceased(id));
        let (fixed, changing): (Vec<_>, Vec<_>) =
            farkas::relevant_variables(cycle, system).into_iter().partition(|&var| is_fixed(var));
        let mut conditions = Vec::new();
        for var in changing {
            let values = scope(cycle).iter().filter_map(|&id| system.transition(id).value_of(var));
            let fixed_values =
                values.filter(|value| value.as_constant().is_none() && value.vars().into_iter().all(is_fixed));
            conditions.extend(fixed_values.map(|value| var.term().equals(value)));
        }
        let signs = [Interval::at_least(1), Interval::at_most(-1)];
        conditions.extend(fixed.into_iter().flat_map(|var| signs.map(|sign| var.term().within(sign))));
        conditions
    }
}

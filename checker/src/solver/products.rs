//! Z3 is slow to find a solution of a condition with products. With small numbers for some factors the condition is
//! linear, and mostly still has one.

use std::collections::BTreeMap;

use propter_model::term::{Kind, Operator, Term, Value, Values, Var};

use super::Solver;

/// What the first factor is in each attempt, and by how much each further one is larger.
const ATTEMPTS: [[i128; 2]; 4] = [[1, 0], [2, 1], [3, 0], [7, -2]];

/// Variables without which the condition has no product. Those that are in many come first.
fn factors(condition: Term) -> Vec<Var> {
    let mut products = Vec::new();
    condition.walk(|term| {
        if let Kind::Binary(Operator::Multiply, a, b) = *term.kind() {
            products.push([a, b].map(Term::as_var));
        }
    });
    let mut factors = Vec::new();
    loop {
        let mut counts = BTreeMap::<Var, usize>::new();
        products.iter().flatten().flatten().for_each(|&var| *counts.entry(var).or_default() += 1);
        let Some((factor, _)) = counts.into_iter().max_by_key(|entry| entry.1) else { return factors };
        products.retain(|product| !product.contains(&Some(factor)));
        factors.push(factor);
    }
}

impl Solver {
    /// `None` says nothing.
    pub(super) fn with_small_factors(&mut self, condition: Term) -> Option<Values> {
        let factors = Some(factors(condition)).filter(|factors| !factors.is_empty())?;
        ATTEMPTS.into_iter().find_map(|[first, step]| {
            let value = |(index, &var): (i128, &Var)| (var, Value::Int(var.range().nearest(first + index * step)));
            let mut values: Values = (0..).zip(&factors).map(value).collect();
            let linear = condition.substitute(|var| values.get(&var).map(Value::term));
            values.extend((*self.satisfy(linear).ok()??).clone());
            Some(values)
        })
    }
}

//! The value of a term, given the values of its variables.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::rewrite::SMALL_TERM;
use super::{Kind, Term, Var};

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub enum Value {
    Int(i128),
    Array(Arc<Array>),
}

/// An array that has the value `rest` at all but a few indices.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Array {
    pub entries: BTreeMap<i128, i128>,
    pub rest: i128,
}

impl Array {
    pub fn filled(rest: i128) -> Array {
        Array { entries: BTreeMap::new(), rest }
    }
}

impl Value {
    /// The value of a variable that nothing constrains: the one nearest to zero.
    pub fn default_of(var: Var) -> Value {
        let plain = var.range().nearest(0);
        if var.info().is_array { Value::Array(Arc::new(Array::filled(plain))) } else { Value::Int(plain) }
    }

    pub fn as_int(&self) -> Option<i128> {
        match self {
            Value::Int(value) => Some(*value),
            Value::Array(_) => None,
        }
    }

    pub fn term(&self) -> Term {
        match self {
            Value::Int(value) => (*value).into(),
            Value::Array(array) => {
                let rest = Term::fill(array.rest.into());
                array.entries.iter().fold(rest, |array, (&at, &value)| array.store(at.into(), value.into()))
            }
        }
    }
}

/// Gives each variable a value.
pub trait Valuation {
    fn value(&self, var: Var) -> Value;
}

/// The values of some variables. The others have [`Value::default_of`].
pub type Values = FxHashMap<Var, Value>;

impl Valuation for Values {
    fn value(&self, var: Var) -> Value {
        self.get(&var).cloned().unwrap_or_else(|| Value::default_of(var))
    }
}

impl<F: Fn(Var) -> Value> Valuation for F {
    fn value(&self, var: Var) -> Value {
        self(var)
    }
}

/// Evaluates terms under one valuation. Every method gives `None` for a number too large to represent.
pub struct Evaluator<'a, V: ?Sized> {
    valuation: &'a V,
    known: FxHashMap<Term, i128>,
}

impl<'a, V: Valuation + ?Sized> Evaluator<'a, V> {
    pub fn new(valuation: &'a V) -> Self {
        Evaluator { valuation, known: FxHashMap::default() }
    }

    pub fn holds(&mut self, condition: Term) -> Option<bool> {
        Some(self.int(condition)? != 0)
    }

    pub fn value(&mut self, term: Term) -> Option<Value> {
        Some(match *term.kind() {
            Kind::Var(_) => self.valuation.value(Var(term)),
            Kind::Fill(value) => Value::Array(Arc::new(Array::filled(self.int(value)?))),
            Kind::Store(array, index, value) => {
                let Value::Array(mut array) = self.value(array)? else { return None };
                Arc::make_mut(&mut array).entries.insert(self.int(index)?, self.int(value)?);
                Value::Array(array)
            }
            Kind::Ite(condition, a, b) if a.is_array() => {
                let chosen = if self.holds(condition)? { a } else { b };
                self.value(chosen)?
            }
            _ => Value::Int(self.int(term)?),
        })
    }

    pub fn int(&mut self, term: Term) -> Option<i128> {
        if term.size() <= 4 * SMALL_TERM {
            return self.compute(term);
        }
        if let Some(&value) = self.known.get(&term) {
            return Some(value);
        }
        let value = self.compute(term)?;
        self.known.insert(term, value);
        Some(value)
    }

    fn compute(&mut self, term: Term) -> Option<i128> {
        Some(match term.kind() {
            Kind::Constant(value) => *value,
            Kind::Var(_) => self.valuation.value(Var(term)).as_int()?,
            Kind::Sum(parts, constant) => {
                let mut sum = *constant;
                for &(factor, part) in parts {
                    sum = sum.checked_add(factor.checked_mul(self.int(part)?)?)?;
                }
                sum
            }
            Kind::Binary(operator, a, b) => operator.apply(self.int(*a)?, self.int(*b)?)?,
            Kind::Wrap(a, range) => range.wrap(self.int(*a)?),
            Kind::Ite(condition, a, b) => {
                let chosen = if self.holds(*condition)? { a } else { b };
                self.int(*chosen)?
            }
            Kind::Within(a, bounds) => bounds.contains(self.int(*a)?).into(),
            Kind::Not(a) => (!self.holds(*a)?).into(),
            Kind::And(parts) => {
                for &part in parts {
                    if !self.holds(part)? {
                        return Some(0);
                    }
                }
                1
            }
            Kind::Select(array, index) => {
                let Value::Array(array) = self.value(*array)? else { return None };
                array.entries.get(&self.int(*index)?).copied().unwrap_or(array.rest)
            }
            Kind::Store(..) | Kind::Fill(_) => return None,
        })
    }
}

impl Term {
    /// `None` for a number too large to represent.
    pub fn evaluate(self, valuation: &(impl Valuation + ?Sized)) -> Option<i128> {
        Evaluator::new(valuation).int(self)
    }

    /// The value of a term without inputs, in a state given by [`Var::index`].
    pub fn value_in(self, state: &[Value]) -> Option<i128> {
        self.evaluate(&|var: Var| state[var.index()].clone())
    }

    /// What is left to ask of the inputs in that state.
    pub fn at_state(self, state: &[Value]) -> Term {
        self.substitute(|var| (!var.is_input()).then(|| state[var.index()].term()))
    }
}

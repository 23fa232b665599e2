//! Terms as text, in postfix order: `v3 v4 sum:0:1:-1 in::5` says that variable 3 less variable 4 is at most 5.

use std::fmt::Write;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::interval::{Interval, NO_HIGH, NO_LOW};
use crate::system::System;
use crate::term::{Kind, Operator, Role, Term, Var};

const OPERATORS: [(&str, Operator); 7] = [
    ("add", Operator::Add),
    ("mul", Operator::Multiply),
    ("mul64", Operator::Multiply64),
    ("div", Operator::Divide),
    ("rem", Operator::Remainder),
    ("floor", Operator::FloorDivide),
    ("bitand", Operator::BitAnd),
];

/// The constructors of terms add a few such numbers unchecked.
const LARGEST_NUMBER: u128 = 1 << 122;
/// Whatever takes a term apart recurses over it.
const DEEPEST: u32 = 10_000;

#[derive(Serialize, Deserialize, Clone, PartialEq, Eq, Debug)]
#[serde(transparent)]
pub struct Formula(String);

pub(super) fn bounds(Interval { low, high }: Interval) -> String {
    let end = |end: i128| if end == NO_LOW || end == NO_HIGH { String::new() } else { end.to_string() };
    format!("{}:{}", end(low), end(high))
}

fn word(term: Term) -> String {
    match term.kind() {
        Kind::Constant(value) => value.to_string(),
        Kind::Var(info) => match info.role {
            Role::State => format!("v{}", info.index),
            Role::Next => format!("v{}'", info.index),
            Role::Input(_) => {
                format!("{}:{}:{}", if info.is_array { "inputs" } else { "input" }, info.index, bounds(info.range))
            }
        },
        Kind::Sum(parts, constant) => {
            parts.iter().fold(format!("sum:{constant}"), |word, part| format!("{word}:{}", part.0))
        }
        Kind::Binary(operator, ..) => {
            OPERATORS.iter().find(|entry| entry.1 == *operator).map_or("float", |entry| entry.0).into()
        }
        Kind::Wrap(_, range) => format!("wrap:{}", bounds(*range)),
        Kind::Within(_, range) => format!("in:{}", bounds(*range)),
        Kind::And(parts) => format!("and:{}", parts.len()),
        Kind::Ite(..) => "ite".into(),
        Kind::Not(_) => "not".into(),
        Kind::Select(..) => "select".into(),
        Kind::Store(..) => "store".into(),
        Kind::Fill(_) => "fill".into(),
    }
}

/// Writes formulas that may repeat parts of the earlier ones.
#[derive(Default)]
pub(super) struct Writer {
    /// Numbers the terms that have operands, so that `#n` can repeat one.
    made: FxHashMap<Term, usize>,
}

impl Writer {
    pub fn write(&mut self, term: Term) -> Formula {
        let mut text = String::new();
        self.append(term, &mut text);
        text.pop();
        Formula(text)
    }

    fn append(&mut self, term: Term, text: &mut String) {
        if let Some(number) = self.made.get(&term) {
            write!(text, "#{number} ").expect("a string takes any text");
            return;
        }
        term.kind().for_each_child(|operand| self.append(operand, text));
        text.push_str(&word(term));
        text.push(' ');
        if term.size() > 1 {
            self.made.insert(term, self.made.len());
        }
    }
}

impl From<Term> for Formula {
    fn from(term: Term) -> Formula {
        Writer::default().write(term)
    }
}

fn number(text: &str) -> Option<i128> {
    text.parse().ok().filter(|number: &i128| number.unsigned_abs() < LARGEST_NUMBER)
}

pub(super) fn interval(low: &str, high: &str) -> Option<Interval> {
    let end = |text: &str, none| if text.is_empty() { Some(none) } else { number(text) };
    Some(Interval::new(end(low, NO_LOW)?, end(high, NO_HIGH)?)).filter(|range| !range.is_empty())
}

fn leaf(fields: &[&str], variable: impl Fn(usize) -> Option<Var>) -> Option<Term> {
    Some(match *fields {
        [sort @ ("input" | "inputs"), index, low, high] => {
            let input = Var::input(index.parse::<u32>().ok()? as usize, interval(low, high)?);
            if sort == "inputs" { input.as_array() } else { input }.term()
        }
        [name] if let Some(index) = name.strip_prefix('v') => {
            let (index, role) = index.strip_suffix('\'').map_or((index, Role::State), |index| (index, Role::Next));
            variable(index.parse().ok()?)?.with_role(role).term()
        }
        [constant] => number(constant)?.into(),
        _ => return None,
    })
}

/// `None` for a word that has no operands.
fn operand_count(fields: &[&str]) -> Option<usize> {
    Some(match *fields {
        ["sum", _, ref factors @ ..] => factors.len(),
        ["and", count] => count.parse().ok()?,
        ["wrap" | "in", _, _] | ["not" | "fill"] => 1,
        ["ite" | "store"] => 3,
        [name] if name == "select" || OPERATORS.iter().any(|entry| entry.0 == name) => 2,
        _ => return None,
    })
}

/// `None` if the operands are not what the operator is defined for.
fn combine(fields: &[&str], operands: &[Term]) -> Option<Term> {
    let arrays: Vec<bool> = operands.iter().map(|operand| operand.is_array()).collect();
    let is_word = |term: Term| Interval::of_bits(65, true).includes(term.range());
    Some(match (fields, operands) {
        (["select"], &[array, index]) if arrays == [true, false] => array.select(index),
        (["store"], &[array, index, value]) if arrays == [true, false, false] => array.store(index, value),
        (["ite"], &[condition, a, b]) if !arrays[0] && arrays[1] == arrays[2] => condition.nonzero().ite(a, b),
        _ if arrays.contains(&true) => return None,
        (["fill"], &[value]) => Term::fill(value),
        (["not"], &[condition]) => !condition.nonzero(),
        (["and", _], parts) => Term::all(parts.iter().map(|part| part.nonzero())),
        (["in", low, high], &[term]) => term.within(interval(low, high)?),
        (["wrap", low, high], &[term]) => term.wrap(interval(low, high).filter(|range| range.is_finite())?),
        (["sum", constant, factors @ ..], parts) => {
            let multiple = |(factor, &part): (&&str, &Term)| Some((number(factor)?, part));
            Term::sum(&factors.iter().zip(parts).map(multiple).collect::<Option<Vec<_>>>()?, number(constant)?)
        }
        (["floor"], &[_, divisor]) if divisor.as_constant().is_none_or(|divisor| divisor < 1) => return None,
        (["bitand" | "mul64"], &[a, b]) if !is_word(a) || !is_word(b) => return None,
        ([name], &[a, b]) => Term::binary(OPERATORS.iter().find(|entry| entry.0 == *name)?.1, a, b),
        _ => return None,
    })
}

/// Goes through the words, and makes a value of each from those of its operands. `made` has the values that `#n`
/// repeats, each with its depth.
fn evaluate<T: Copy>(
    formula: &Formula,
    made: &mut Vec<(T, u32)>,
    leaf: impl Fn(&[&str]) -> Option<T>,
    combine: impl Fn(&[&str], &[T]) -> Option<T>,
) -> Result<T, String> {
    let mut stack = Vec::<(T, u32)>::new();
    for word in formula.0.split(' ') {
        let fields: Vec<&str> = word.split(':').collect();
        let entry = match (word.strip_prefix('#'), operand_count(&fields)) {
            (Some(earlier), _) => earlier.parse().ok().and_then(|earlier: usize| made.get(earlier).copied()),
            (None, None) => leaf(&fields).map(|value| (value, 0)),
            (None, Some(count)) => stack.len().checked_sub(count).and_then(|rest| {
                let (operands, depths): (Vec<_>, Vec<u32>) = stack.drain(rest..).unzip();
                let depth = Some(depths.into_iter().max()? + 1).filter(|&depth| depth < DEEPEST)?;
                made.push((combine(&fields, &operands)?, depth));
                made.last().copied()
            }),
        };
        stack.push(entry.ok_or_else(|| format!("a formula makes no sense at `{word:.40}`"))?);
    }
    if let [(value, _)] = stack[..] { Ok(value) } else { Err("a formula lacks an operator".into()) }
}

/// Reads the formulas of one [`Writer`], in the order in which it wrote them.
#[derive(Default)]
pub(super) struct Reader {
    made: Vec<(Term, u32)>,
}

impl Reader {
    pub fn read(&mut self, formula: &Formula, system: &System) -> Result<Term, String> {
        evaluate(formula, &mut self.made, |fields| leaf(fields, |index| system.variable(index)), combine)
    }
}

impl Formula {
    /// The term, over the variables of this system. The text may be anything.
    pub fn read(&self, system: &System) -> Result<Term, String> {
        Reader::default().read(self, system)
    }

    /// The same over the variables that `variable` gives by their indices.
    pub fn read_with(&self, variable: impl Fn(usize) -> Option<Var>) -> Result<Term, String> {
        evaluate(self, &mut Vec::new(), |fields| leaf(fields, &variable), combine)
    }

    /// Checks that each word is one of the format, and has its operands.
    pub(super) fn check_syntax(&self) -> Result<(), String> {
        let any_variable = |_| Some(Var::state(0, Interval::ALL));
        evaluate(self, &mut Vec::new(), |fields| leaf(fields, any_variable).map(drop), |_, _| Some(()))
    }
}

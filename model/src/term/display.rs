//! Terms as text, in C's notation where it has one.

use std::fmt;

use super::{Kind, Operator, Role, Term, Var};
use crate::interval::{NO_HIGH, NO_LOW};

/// Shared parts make a term exponentially long as text.
const LARGEST_SHOWN: u32 = 400;

impl Term {
    /// The term as text. `name` names the state variables.
    pub fn show(self, name: &dyn Fn(Var) -> String) -> String {
        if self.size() > LARGEST_SHOWN {
            return "(a long formula)".into();
        }
        let show = |term: Term| term.show(name);
        let operand = |term: Term| match term.kind() {
            Kind::Constant(_) | Kind::Var(_) | Kind::Select(..) | Kind::Wrap(..) => show(term),
            _ => format!("({})", show(term)),
        };
        let joined = |parts: &mut dyn Iterator<Item = Term>, separator: &str| {
            let part = |term: Term| if term.is_literal() { show(term) } else { operand(term) };
            parts.map(part).collect::<Vec<_>>().join(separator)
        };
        let compared = |term: Term| if matches!(term.kind(), Kind::Sum(..)) { show(term) } else { operand(term) };
        match self.kind() {
            Kind::Constant(value) => value.to_string(),
            Kind::Var(info) => match info.role {
                Role::State => name(Var(self)),
                Role::Next => name(Var(self).with_role(Role::State)) + "'",
                Role::Input(0) => format!("input{}", info.index),
                Role::Input(step) => format!("input{}@{step}", info.index),
            },
            Kind::Sum(parts, constant) => show_sum(parts, *constant, &operand),
            Kind::Binary(operator, a, b) => {
                let sign = match operator {
                    Operator::Add => "+",
                    Operator::Multiply | Operator::Multiply64 => "*",
                    Operator::Divide | Operator::FloorDivide => "/",
                    Operator::Remainder => "%",
                    Operator::BitAnd => "&",
                    Operator::Float(operator, _) => return format!("{operator:?}({}, {})", show(*a), show(*b)),
                };
                format!("{} {sign} {}", operand(*a), operand(*b))
            }
            Kind::Wrap(a, range) => format!("wrap({}, {}..{})", show(*a), range.low, range.high),
            Kind::Ite(condition, a, b) => format!("{} ? {} : {}", operand(*condition), operand(*a), operand(*b)),
            Kind::Within(a, bounds) => match (bounds.meet(a.range()).as_point(), bounds.low, bounds.high) {
                (Some(value), ..) => format!("{} == {value}", compared(*a)),
                (_, NO_LOW, high) => format!("{} <= {high}", compared(*a)),
                (_, low, NO_HIGH) => format!("{} >= {low}", compared(*a)),
                (_, low, high) => format!("{low} <= {} <= {high}", compared(*a)),
            },
            Kind::Not(inner) => match inner.kind() {
                Kind::Within(a, bounds) if bounds.low == bounds.high => format!("{} != {}", compared(*a), bounds.low),
                Kind::And(parts) => joined(&mut parts.iter().map(|&part| !part), " || "),
                _ => format!("!({})", show(*inner)),
            },
            Kind::And(parts) => joined(&mut parts.iter().copied(), " && "),
            Kind::Select(array, index) => format!("{}[{}]", operand(*array), show(*index)),
            Kind::Store(array, index, value) => format!("{}[{} := {}]", operand(*array), show(*index), show(*value)),
            Kind::Fill(value) => format!("[{}, ...]", show(*value)),
        }
    }

    /// Whether the term is a comparison or the negation of one.
    pub fn is_literal(self) -> bool {
        match self.kind() {
            Kind::Not(inner) => inner.is_literal(),
            kind => matches!(kind, Kind::Within(..)),
        }
    }
}

fn show_sum(parts: &[(i128, Term)], constant: i128, operand: &dyn Fn(Term) -> String) -> String {
    let multiple = |factor: i128, term| {
        if factor.abs() == 1 { operand(term) } else { format!("{}*{}", factor.abs(), operand(term)) }
    };
    let mut pieces: Vec<_> = parts.iter().map(|&(factor, term)| (factor < 0, multiple(factor, term))).collect();
    pieces.sort();
    if constant != 0 {
        let piece = (constant < 0, constant.abs().to_string());
        pieces.insert(if pieces[0].0 && constant > 0 { 0 } else { pieces.len() }, piece);
    }
    let mut text = String::new();
    for (negative, piece) in pieces {
        text += match (text.is_empty(), negative) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &piece;
    }
    text
}

impl fmt::Debug for Term {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.show(&|var| format!("v{}", var.index())))
    }
}

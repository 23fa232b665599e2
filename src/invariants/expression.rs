//! A term as a C expression with the same value. A term's arithmetic is exact, so it is done in `long long`.

use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::term::{Kind, Operator, Term, Var};

/// A longer one helps no validator.
const LARGEST: u32 = 60;
const LONG_LONG: Interval = Interval::of_bits(64, true);
const TYPES: [(&str, u32, bool); 7] = [
    ("signed char", 8, true),
    ("unsigned char", 8, false),
    ("short", 16, true),
    ("unsigned short", 16, false),
    ("int", 32, true),
    ("unsigned int", 32, false),
    ("long long", 64, true),
];

/// Each function gives `None` for what C cannot say, or for a variable without a name.
pub struct Printer<'a> {
    pub name: &'a dyn Fn(Var) -> Option<String>,
}

fn constant(value: i128) -> Option<String> {
    (value.abs() <= LONG_LONG.high).then(|| value.to_string())
}

impl Printer<'_> {
    pub fn condition(&self, term: Term) -> Option<String> {
        let all = |parts: &mut dyn Iterator<Item = Term>, operator: &str| {
            let parts: Vec<String> = parts.map(|part| self.condition(part)).collect::<Option<_>>()?;
            Some(format!("({})", parts.join(operator)))
        };
        match term.kind() {
            _ if term.size() > LARGEST => None,
            Kind::Within(inner, bounds) => self.comparison(*inner, *bounds, true),
            Kind::And(parts) => all(&mut parts.iter().copied(), " && "),
            Kind::Not(inner) => match inner.kind() {
                Kind::Within(inner, bounds) => self.comparison(*inner, *bounds, false),
                Kind::And(parts) => all(&mut parts.iter().map(|&part| !part), " || "),
                _ => Some(format!("!{}", self.number(*inner)?)),
            },
            _ => self.number(term),
        }
    }

    fn comparison(&self, term: Term, bounds: Interval, is_inside: bool) -> Option<String> {
        let (left, right): (Vec<_>, Vec<_>) = term.linear().0.into_iter().partition(|part| part.0 > 0);
        let right: Vec<_> = right.into_iter().map(|(factor, part)| (-factor, part)).collect();
        let is_signed = |parts: &[(i128, Term)]| parts.iter().any(|part| part.1.range().low < 0);
        let is_mixed = !right.is_empty() && is_signed(&left) != is_signed(&right);
        let compared = |[inside, outside]: [&str; 2], bound: i128| {
            let operator = if is_inside { inside } else { outside };
            Some(format!("{} {operator} {}", self.sum(&left, 0, is_mixed)?, self.sum(&right, bound, is_mixed)?))
        };
        match (bounds.meet(term.range()).as_point(), bounds.low, bounds.high) {
            (Some(value), ..) => compared(["==", "!="], value),
            (_, NO_LOW, high) => compared(["<=", ">"], high),
            (_, low, NO_HIGH) => compared([">=", "<"], low),
            (_, low, high) => {
                let operator = if is_inside { "&&" } else { "||" };
                Some(format!("({} {operator} {})", compared([">=", "<"], low)?, compared(["<=", ">"], high)?))
            }
        }
    }

    /// A single term keeps its own type, unless it `is_widened`.
    pub fn sum(&self, parts: &[(i128, Term)], offset: i128, is_widened: bool) -> Option<String> {
        match parts {
            [] => return constant(offset),
            [(1, only)] if offset == 0 && !is_widened => return self.number(*only),
            _ => {}
        }
        let mut text = String::new();
        for &(factor, part) in parts {
            text += match (text.is_empty(), factor < 0) {
                (true, is_negative) => ["", "-"][usize::from(is_negative)],
                (false, is_negative) => [" + ", " - "][usize::from(is_negative)],
            };
            let multiple = if factor.abs() == 1 { String::new() } else { constant(factor.abs())? + " * " };
            text += &(multiple + &self.wide(part)?);
        }
        Some(match offset {
            0 => text,
            _ => format!("{text} {} {}", if offset < 0 { "-" } else { "+" }, constant(offset.abs())?),
        })
    }

    /// For `termination`, a signed variable has no bounds, and stands for one of any signed type.
    fn wide(&self, term: Term) -> Option<String> {
        let fits = LONG_LONG.includes(term.range()) || !term.range().is_finite();
        fits.then(|| Some(format!("(long long) {}", self.number(term)?))).flatten()
    }

    /// It needs no parentheses around it.
    fn number(&self, term: Term) -> Option<String> {
        Some(match *term.kind() {
            Kind::Constant(value) => format!("({})", constant(value)?),
            Kind::Var(_) => (self.name)(term.as_var()?)?,
            Kind::Sum(ref parts, offset) => format!("({})", self.sum(parts, offset, true)?),
            Kind::Binary(operator, a, b) => {
                let operator = match operator {
                    Operator::Multiply => "*",
                    Operator::Divide => "/",
                    Operator::FloorDivide if a.range().low >= 0 => "/",
                    Operator::Remainder => "%",
                    Operator::BitAnd => "&",
                    _ => return None,
                };
                format!("({} {operator} {})", self.wide(a)?, self.wide(b)?)
            }
            Kind::Wrap(inner, range) => {
                let (name, ..) =
                    TYPES.into_iter().find(|&(_, bits, is_signed)| Interval::of_bits(bits, is_signed) == range)?;
                format!("(({name}) {})", self.number(inner)?)
            }
            Kind::Ite(test, a, b) => format!("({} ? {} : {})", self.condition(test)?, self.wide(a)?, self.wide(b)?),
            Kind::Within(..) | Kind::And(_) | Kind::Not(_) => format!("({})", self.condition(term)?),
            Kind::Select(..) | Kind::Store(..) | Kind::Fill(_) => return None,
        })
    }
}

//! The parts of terms that forms are made of.

use propter_model::interval::{Interval, gcd};
use propter_model::term::{Kind as Node, Term, Var};

/// Wrapping into fewer values than this is what the program means, as in `i % 8`.
const SMALLEST_WORD: i128 = 1 << 32;

/// The term as it is while no word wraps around.
pub fn unwrapped(term: Term) -> Term {
    match *term.kind() {
        Node::Wrap(inner, range) if range.count() >= SMALLEST_WORD => unwrapped(inner),
        _ => term.map_children(unwrapped),
    }
}

/// The comparisons of a condition that are not inside others.
pub fn comparisons(condition: Term) -> Vec<(Term, Interval)> {
    match condition.kind() {
        Node::Within(term, bounds) => vec![(*term, *bounds)],
        Node::Not(inner) => comparisons(*inner),
        Node::And(parts) => parts.iter().copied().flat_map(comparisons).collect(),
        _ => Vec::new(),
    }
}

/// The term without its constant and with a positive first factor, as comparisons have it, and the value of that where
/// the term is `value`.
pub fn normalised(term: Term, value: i128) -> Option<(Term, i128)> {
    let (parts, constant) = term.linear();
    let divisor = parts.iter().fold(0, |divisor, part| gcd(divisor, part.0)) * parts.first()?.0.signum();
    let parts: Vec<_> = parts.iter().map(|&(factor, part)| (factor / divisor, part)).collect();
    Some((Term::sum(&parts, 0), (value - constant) / divisor))
}

pub fn is_linear(term: Term) -> bool {
    term.linear().0.iter().all(|part| part.1.as_var().is_some())
}

/// One of the two variables, if the term is their difference.
pub fn difference(term: Term) -> Option<Var> {
    if let [(1, a), (-1, b)] | [(-1, a), (1, b)] = term.linear().0[..] { b.as_var().and(a.as_var()) } else { None }
}

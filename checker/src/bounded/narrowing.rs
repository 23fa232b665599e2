//! Gives each read as few values as its sources allow, so that it takes few bits and many checks fold away.
//!
//! A value is derived through fewer reads than there are events. So that many rounds from no values at all are enough,
//! even where the ranges would go on growing.

use std::cell::RefCell;

use propter_model::interval::Interval;
use propter_model::term::{Kind, Substitution, Term, Var};
use rustc_hash::FxHashMap;

use super::sources::{Source, accepted};
use super::unwinding::Unwinding;
use crate::Unknown;
use crate::solver::Limit;

/// After looking at this many terms, a range that still grows gets all values.
const MOST_WORK: usize = 2_000_000;

/// The range of each term so far, or `None` while it has no value.
type Ranges = FxHashMap<Term, Option<Interval>>;

fn hull(a: Option<Interval>, b: Option<Interval>) -> Option<Interval> {
    a.into_iter().chain(b).reduce(Interval::hull)
}

/// The values that the term can have. `known` starts with the ranges of the reads, and remembers the results.
fn range(term: Term, known: &mut Ranges) -> Option<Interval> {
    if let Some(&range) = known.get(&term) {
        return range;
    }
    let found = match *term.kind() {
        Kind::Sum(ref parts, constant) => parts.iter().try_fold(Interval::point(constant), |sum, &(factor, part)| {
            Some(sum.plus(range(part, known)?.scaled(factor)))
        }),
        Kind::Binary(operator, a, b) => {
            // An operand that the result does not depend on need not have been read.
            let [a, b] =
                [a, b].map(|operand| range(operand, known).unwrap_or(Interval::point(operand.range().nearest(0))));
            Some(operator.range(a, b))
        }
        Kind::Wrap(inner, all) => range(inner, known).map(|values| if all.includes(values) { values } else { all }),
        Kind::Ite(_, a, b) => hull(range(a, known), range(b, known)),
        _ => Some(term.range()),
    };
    *known.entry(term).or_insert(found)
}

fn ranges(unwinding: &Unwinding, sources: &[Vec<Source>], limit: &Limit) -> Result<Vec<Option<Interval>>, Unknown> {
    let accepted: Vec<_> = unwinding.reads.iter().map(|read| accepted(unwinding, read)).collect();
    let mut ranges = vec![None; sources.len()];
    let mut work = 0;
    for _ in 0..unwinding.events.len() {
        limit.check()?;
        let mut known: Ranges = unwinding.reads.iter().map(|read| read.value).zip(ranges.clone()).collect();
        let mut has_grown = false;
        for ((own, sources), &accepted) in ranges.iter_mut().zip(sources).zip(&accepted) {
            let values = sources.iter().filter_map(|source| Some(range(source.value, &mut known)?.meet(accepted)));
            let grown = hull(*own, values.filter(|values| !values.is_empty()).reduce(Interval::hull));
            if grown != *own {
                *own = if work > MOST_WORK { Some(accepted) } else { grown };
                has_grown = true;
            }
            work += sources.len();
        }
        work += known.len();
        if !has_grown {
            break;
        }
    }
    Ok(ranges)
}

/// Puts a narrower term for the value of each read, everywhere.
pub fn narrow(unwinding: &mut Unwinding, sources: &mut [Vec<Source>], limit: &Limit) -> Result<(), Unknown> {
    let narrowed = RefCell::new(FxHashMap::default());
    let mut substitution = Substitution::new(|var: Var| narrowed.borrow().get(&var.term()).copied());
    for (index, range) in ranges(unwinding, sources, limit)?.into_iter().enumerate() {
        let event = unwinding.reads[index].event;
        let value = unwinding.reads[index].value;
        let range = range.unwrap_or(Interval::point(value.range().nearest(0)));
        let term = match (&sources[index][..], range.as_point()) {
            (_, Some(only)) => only.into(),
            ([only], _) if only.event < event => substitution.apply(only.value),
            _ => unwinding.unknown(range, false).term(),
        };
        narrowed.borrow_mut().insert(value, term);
        unwinding.reads[index].value = term;
    }
    for choice in unwinding.events.iter_mut().flat_map(|event| &mut event.choices) {
        choice.requirement = substitution.apply(choice.requirement);
    }
    for sources in sources {
        limit.check()?;
        sources.retain_mut(|source| {
            source.is_written = substitution.apply(source.is_written);
            source.value = substitution.apply(source.value);
            !source.is_written.is_false()
        });
    }
    Ok(())
}

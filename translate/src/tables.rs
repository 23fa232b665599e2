//! A large static object that nothing writes. It needs no variables: a read is a binary search among its values.

use propter_model::program::Static;
use propter_model::scalar::Scalar;
use propter_model::term::Term;

use crate::cells::initial_value;
use crate::objects::Object;
use crate::offsets::Offsets;

/// With fewer values, an object is as well off as an array that is set up one store at a time.
const LEAST_VALUES: usize = 300;
/// A read that may be at more offsets for each value than this would mostly search among zeros.
const MOST_OFFSETS_PER_VALUE: i128 = 16;

/// The object's definition, if it suits this treatment with these reads.
pub fn suitable<'p>(object: &Object<'p>, mut reads: impl Iterator<Item = Offsets>) -> Option<&'p Static> {
    let table = object.definition.filter(|table| !table.is_external && table.contents.len() >= LEAST_VALUES)?;
    reads.all(|offsets| offsets.count() <= MOST_OFFSETS_PER_VALUE * table.contents.len() as i128).then_some(table)
}

/// The value at `offset`, which is one of `offsets`.
pub fn read(table: &Static, offsets: Offsets, offset: Term, scalar: Scalar) -> Term {
    let mut stretches: Vec<_> = offsets.each().map(|at| (at, initial_value(&table.contents, at, scalar))).collect();
    stretches.dedup_by_key(|stretch| stretch.1);
    search(&stretches, offset)
}

/// Each stretch has its first offset and its value.
fn search(stretches: &[(i128, Term)], offset: Term) -> Term {
    if let [(_, only)] = stretches {
        return *only;
    }
    let (lower, upper) = stretches.split_at(stretches.len() / 2);
    offset.less_than(upper[0].0).ite(search(lower, offset), search(upper, offset))
}

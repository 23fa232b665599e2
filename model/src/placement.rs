//! What a number owes to where the objects lie in memory.
//!
//! A run gives each object one address, and a real program may give it any other that is aligned. So the number that a
//! pointer is converted to carries a *displacement*: a variable for how far its object may have moved, which is zero in
//! the run at hand. A value that the displacements cancel out of is the same in every layout. With `p` aligned to 16:
//!
//! | value | [`dependence`] |
//! |---|---|
//! | `p & 7`, `p != 0`, `p == q`, `(p + 24) - p` | none |
//! | `p | 1`, `p & ~1`, the bytes or halves of `p` put together again | an address |
//! | `p % 64`, `(uint32_t)p`, `p < q`, `p - q` | its bits |

use rustc_hash::FxHashMap;

use crate::interval::{Interval, gcd};
use crate::scalar::{NULL_PAGE, OBJECT_STRIDE, Scalar};
use crate::term::{Kind, Operator, Role, Term, Var, VarInfo};

/// What reports call the limit of the model that such a dependence is.
pub const LAYOUT_DEPENDENCE: &str = "a result that depends on the numeric value of an address or a thread's handle";
pub const TOO_LARGE_TO_ENCODE: &str = "an address that is too large for the encoding of pointers";

const OBJECT: Role = Role::Input(2);
const HANDLE: Role = Role::Input(3);
/// A displacement's index has the logarithm of its alignment below this, and the number of its object above.
const ALIGNMENTS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Dependence {
    None,
    /// It moves with the object of this displacement.
    Address(Var),
    Bits,
}

/// The largest address that Linux gives a program, or more if the run's own is beyond that.
fn highest_address(pointer: Scalar, own: i128) -> i128 {
    if pointer.bytes() == 4 { (1 << 32) - (1 << 20) } else { (1 << 47) - OBJECT_STRIDE }.max(own)
}

/// How many bytes the object may have moved from `start`, the number that its address is in the run.
pub fn displacement(object: usize, start: i128, alignment: i128, pointer: Scalar) -> Term {
    let bytes = Interval::new(NULL_PAGE.high + 1 - start, highest_address(pointer, start) - start);
    let index = (object * ALIGNMENTS + alignment.ilog2() as usize) as u32;
    let range = bytes.unscaled(alignment);
    Var::new(VarInfo { role: OBJECT, index, range, is_array: false }).term().scaled(alignment)
}

/// The same for a thread's handle, which is its number in the run and any positive number natively.
pub fn handle_displacement(thread: usize, pointer: Scalar) -> Term {
    let range = Interval::new(1 - thread as i128, highest_address(pointer, 0));
    Var::new(VarInfo { role: HANDLE, index: (thread * ALIGNMENTS) as u32, range, is_array: false }).term()
}

pub fn is_displacement(var: Var) -> bool {
    matches!(var.role(), OBJECT | HANDLE)
}

/// The number that [`displacement`] was given. `None` for any other variable.
pub fn displaced_object(var: Var) -> Option<usize> {
    (var.role() == OBJECT).then(|| var.index() / ALIGNMENTS)
}

pub fn alignment_of(displacement: Var) -> i128 {
    1 << (displacement.index() % ALIGNMENTS)
}

pub fn is_displaced(term: Term) -> bool {
    let mut found = false;
    if term.has_input() {
        term.walk(|part| found |= part.as_var().is_some_and(is_displacement));
    }
    found
}

/// The value in the run's own layout.
pub fn in_own_layout(term: Term) -> Term {
    term.substitute(|var| is_displacement(var).then(|| 0.into()))
}

/// How the term depends on where the objects lie. Where that is unclear, the answer is [`Dependence::Bits`].
pub fn dependence(term: Term, pointer: Scalar) -> Dependence {
    classify(Expansion { word: 1 << (8 * pointer.bytes()), done: FxHashMap::default() }.of(term))
}

fn moving_parts(term: Term) -> Vec<(i128, Term)> {
    term.linear().0.into_iter().filter(|part| is_displaced(part.1)).collect()
}

fn classify(expanded: Term) -> Dependence {
    match moving_parts(expanded)[..] {
        [] => Dependence::None,
        [(factor, part)] => match part.as_var() {
            Some(displacement) if factor == alignment_of(displacement) => Dependence::Address(displacement),
            _ => Dependence::Bits,
        },
        _ => Dependence::Bits,
    }
}

/// Rewrites remainders as quotients in one normal form, so that masks and slices of an address cancel in a sum.
struct Expansion {
    /// How many values a pointer has.
    word: i128,
    done: FxHashMap<Term, Term>,
}

impl Expansion {
    fn of(&mut self, term: Term) -> Term {
        if !is_displaced(term) {
            return term;
        }
        if let Some(&known) = self.done.get(&term) {
            return known;
        }
        let expanded = match *term.kind() {
            Kind::Wrap(inner, range) => self.wrapped(inner, range),
            Kind::Binary(Operator::FloorDivide, a, b) if let Some(divisor) = b.as_constant() => {
                quotient(self.of(a), divisor)
            }
            Kind::Binary(Operator::BitAnd, a, b) if lies_below(a, b) || lies_below(b, a) => 0.into(),
            Kind::Within(inner, bounds) => compared(self.of(inner), bounds),
            _ => term.map_children(|child| self.of(child)),
        };
        self.done.insert(term, expanded);
        expanded
    }

    fn wrapped(&mut self, inner: Term, range: Interval) -> Term {
        let inner = self.of(inner);
        let rounds = quotient(inner - range.low, range.count());
        // Addresses themselves wrap at the size of a word.
        let is_address = range.count() >= self.word && matches!(classify(inner), Dependence::Address(_));
        if is_address && is_displaced(rounds) { inner } else { inner - rounds.scaled(range.count()) }
    }
}

/// Whether all bits of `low` are less significant than those of `high`.
fn lies_below(low: Term, high: Term) -> bool {
    let (parts, constant) = high.linear();
    let step = parts.iter().fold(constant, |step, part| gcd(step, part.0));
    step != 0 && Interval::new(0, (1 << step.trailing_zeros()) - 1).includes(low.range())
}

/// Compares the term with the bounds. A test for equality is the same in every layout: two objects never have the same
/// address, and none has one that the program could guess.
fn compared(term: Term, bounds: Interval) -> Term {
    let shifts: Option<Vec<_>> = moving_parts(term)
        .into_iter()
        .map(|(factor, part)| part.as_var().map(|displacement| (factor, alignment_of(displacement))))
        .collect();
    let is_about_identity = match shifts.as_deref() {
        Some([_]) => true,
        Some(&[(a, unit_a), (b, unit_b)]) => a * unit_b == -b * unit_a,
        _ => false,
    };
    if is_about_identity && bounds.as_point().is_some() { in_own_layout(term) } else { term }.within(bounds)
}

/// Rounds down. Whatever is a multiple of the divisor comes out, and a quotient of a quotient becomes one.
fn quotient(term: Term, divisor: i128) -> Term {
    let (parts, constant) = term.linear();
    let (multiples, rest): (Vec<_>, Vec<_>) = parts.into_iter().partition(|part| part.0 % divisor == 0);
    let multiples: Vec<_> = multiples.into_iter().map(|(factor, part)| (factor / divisor, part)).collect();
    let whole = Term::sum(&multiples, constant.div_euclid(divisor));
    let constant = constant.rem_euclid(divisor);
    let common = rest.iter().fold(divisor, |common, part| gcd(common, part.0));
    let rest: Vec<_> = rest.into_iter().map(|(factor, part)| (factor / common, part)).collect();
    let constant = constant / common;
    let divisor = divisor / common;
    if let [(1, part)] = rest[..]
        && let Kind::Binary(Operator::FloorDivide, inner, earlier) = *part.kind()
        && let Some(earlier) = earlier.as_constant()
        && let Some(both) = earlier.checked_mul(divisor).filter(|&both| both < 1 << 100)
    {
        return whole + quotient(inner + constant * earlier, both);
    }
    whole + Term::sum(&rest, constant).floor_divide(divisor)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::address_of;
    use crate::term::Value;

    const POINTER: Scalar = Scalar::Pointer { bytes: 8 };
    const WORD: Interval = Interval::of_bits(64, false);

    fn address(object: usize) -> Term {
        displacement(object, address_of(object), 16, POINTER) + address_of(object)
    }

    fn random_term(rng: &mut fastrand::Rng, depth: u32) -> Term {
        let mut inner =
            || if depth == 0 { address(rng.usize(1..3)) + rng.i128(0..40) } else { random_term(rng, depth - 1) };
        let (a, b) = (inner(), inner());
        let term = match rng.u32(..9) {
            0 => a + b,
            1 => a - b,
            2 => a.floor_divide(1 << rng.u32(..36)),
            3 => a.bits(0, rng.u32(1..40)),
            4 => Term::binary(Operator::BitAnd, a, (WORD.high << rng.u32(..7) & WORD.high).into()),
            5 => a.scaled(1 << rng.u32(..33)),
            6 => a.less_than(b),
            7 => a.bits(32, 32).scaled(1 << 32) + a.bits(0, 32),
            _ => a,
        };
        term.wrap(WORD)
    }

    #[test]
    fn what_is_called_independent_is_the_same_in_other_layouts() {
        let mut rng = fastrand::Rng::with_seed(0);
        let mut counts = [0; 2];
        for _ in 0..3000 {
            let depth = rng.u32(..3);
            let term = random_term(&mut rng, depth);
            let fixed = match dependence(term, POINTER) {
                Dependence::None => term,
                Dependence::Address(moved) => (term - moved.term().scaled(16)).wrap(WORD),
                Dependence::Bits => continue,
            };
            counts[usize::from(fixed == term)] += 1;
            let moves = [0, rng.i128(0..1 << 40), rng.i128(0..1 << 40)];
            let moved = |var: Var| Value::Int(moves[displaced_object(var).unwrap()]);
            assert_eq!(fixed.evaluate(&moved), in_own_layout(fixed).as_constant(), "{term:?}");
        }
        assert!(counts.iter().all(|&count| count > 200), "{counts:?}");
    }

    #[test]
    fn bytes_put_together_are_the_address() {
        let bytes: Vec<_> = (0..8).map(|at| (1 << (8 * at), (address(3) + 5).bits(8 * at, 8))).collect();
        assert!(matches!(dependence(Term::sum(&bytes, 0), POINTER), Dependence::Address(_)));
        assert_eq!(dependence(Term::sum(&bytes[..4], 0), POINTER), Dependence::Bits);
    }
}

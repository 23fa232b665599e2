//! Random terms are built through the simplifier and computed directly, and the two must agree.

use fastrand::Rng;

use super::*;

const RANGES: [Interval; 3] = [Interval::new(-4, 4), Interval::new(0, 7), Interval::BOOL];

fn var(index: usize) -> Var {
    Var::state(index, RANGES[index])
}

fn integer(rng: &mut Rng, depth: u32, values: &[i128]) -> (Term, i128) {
    if depth == 0 {
        let index = rng.usize(..5);
        let constant = rng.i128(-3..6);
        return if index < 3 { (var(index).term(), values[index]) } else { (constant.into(), constant) };
    }
    let below = rng.u32(..depth);
    let ((a, x), (b, y)) = (integer(rng, depth - 1, values), integer(rng, below, values));
    match rng.u32(..11) {
        0 => (a + b, x + y),
        1 => (a - b, x - y),
        2 => (a * b, x * y),
        3 => (Term::binary(Operator::Divide, a, b), x.checked_div(y).unwrap_or(0)),
        4 => (Term::binary(Operator::Remainder, a, b), x.checked_rem(y).unwrap_or(0)),
        5 => (Term::binary(Operator::BitAnd, a, b), x & y),
        6 => (a.wrap(Interval::of_bits(2, true)), (x << 126) >> 126),
        7 => (a.floor_divide(3), x.div_euclid(3)),
        8 => (Term::fill(7.into()).store(a, b).select(var(1).term()), if x == values[1] { y } else { 7 }),
        9 => {
            let (c, z) = condition(rng, depth - 1, values);
            (c.ite(a, b), if z { x } else { y })
        }
        _ => {
            let (c, z) = condition(rng, depth - 1, values);
            (c, z.into())
        }
    }
}

fn condition(rng: &mut Rng, depth: u32, values: &[i128]) -> (Term, bool) {
    if depth == 0 || rng.u32(..4) == 0 {
        let ((a, x), (b, y)) = (integer(rng, depth, values), integer(rng, 0, values));
        return [(a.equals(b), x == y), (a.at_most(b), x <= y), (a.less_than(b), x < y), (a.nonzero(), x != 0)]
            [rng.usize(..4)];
    }
    let ((a, x), (b, y)) = (condition(rng, depth - 1, values), condition(rng, depth - 1, values));
    [(a & b, x && y), (a | b, x || y), (!a & b, !x && y), (!a | b, !x || y)][rng.usize(..4)]
}

fn random_values(rng: &mut Rng) -> Vec<i128> {
    RANGES.iter().map(|range| rng.i128(range.low..=range.high)).collect()
}

#[test]
fn simplification_keeps_values_and_ranges_hold_them() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..40_000 {
        let values = random_values(&mut rng);
        let (term, expected) = integer(&mut rng, 4, &values);
        assert_eq!(
            term.evaluate(&|var: Var| Value::Int(values[var.index()])),
            Some(expected),
            "{term:?} at {values:?}"
        );
        assert!(term.range().contains(expected), "{term:?} at {values:?}");
        assert_eq!(term.substitute(|var| Some(values[var.index()].into())).as_constant(), Some(expected));
    }
}

#[test]
fn connectives_keep_truth_and_evident_implications_are_true() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..60_000 {
        let values = random_values(&mut rng);
        let ((a, x), (b, y)) = (condition(&mut rng, 4, &values), condition(&mut rng, 1, &values));
        assert_eq!(a.evaluate(&|var: Var| Value::Int(values[var.index()])), Some(x.into()), "{a:?} at {values:?}");
        assert!(!(a.evidently_implies(b) && x && !y), "{a:?} does not imply {b:?}");
    }
}

#[test]
fn multiplying_out_keeps_truth() {
    let (mut rng, mut changed) = (Rng::with_seed(3), 0);
    for _ in 0..20_000 {
        let values = random_values(&mut rng);
        let [(a, x), (b, y), (c, z), (d, w)] = [2, 1, 2, 1].map(|depth| integer(&mut rng, depth, &values));
        let ((other, holds), index) = (condition(&mut rng, 3, &values), rng.usize(..3));
        let range = Interval::of_bits(rng.u32(1..4), rng.bool());
        let test = (a * b + c).wrap(range).at_most(0) & other & var(index).term().equals(d);
        let expected = range.wrap(x * y + z) <= 0 && holds && values[index] == w;
        let plain = test.with_plain_products();
        assert_eq!(plain.evaluate(&|var: Var| Value::Int(values[var.index()])), Some(expected.into()), "{test:?}");
        changed += usize::from(expected && plain != test);
    }
    assert!(changed > 50, "{changed}");
}

#[test]
fn numbers_too_large_to_fold_are_not_wrapped() {
    let huge = (0..5).fold(var(1).term(), |term, _| term.scaled(1 << 40));
    assert_eq!(huge.evaluate(&|_: Var| Value::Int(0)), Some(0));
    assert_eq!(huge.evaluate(&|_: Var| Value::Int(1)), None);
}

#[test]
fn the_order_of_terms_does_not_depend_on_which_was_made_first() {
    for (index, is_negative_first) in [(900_001, true), (900_002, false)] {
        let x = Var::state(index, Interval::of_bits(32, true)).term();
        let first = if is_negative_first { x.less_than(0) } else { x.within(Interval::at_least(0)) };
        assert_eq!(first < !first, is_negative_first);
    }
}

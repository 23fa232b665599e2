//! The compiled commands, against the general evaluation of the same terms.

use fastrand::Rng;

use super::thread::Thread;
use super::{Datum, Interpreter};
use crate::interval::Interval;
use crate::program::{Block, Exit, Function, Global, Instruction, Program};
use crate::scalar::{POINTERS, Scalar, address_of};
use crate::source::Span;
use crate::term::{Operator, Term, Var};

const RANGES: [Interval; 7] = [
    Interval::of_bits(8, true),
    Interval::of_bits(32, true),
    Interval::of_bits(32, false),
    Interval::of_bits(64, true),
    Interval::of_bits(64, false),
    POINTERS,
    Interval::ALL,
];

/// Near zero, or near the end of a word.
fn number(rng: &mut Rng) -> i128 {
    let near = [0, 0, 0, 1 << 7, 1 << 31, 1 << 32, 1 << 63, 1 << 64, rng.i64(..).into()][rng.usize(..9)];
    (near + rng.i128(-2..3)) * if rng.u32(..3) == 0 { -1 } else { 1 }
}

fn term(rng: &mut Rng, registers: &[Var], depth: u32) -> Term {
    if depth == 0 {
        return if rng.u32(..5) == 0 { number(rng).into() } else { registers[rng.usize(..registers.len())].term() };
    }
    let [a, b, c] = [0; 3].map(|_| {
        let depth = rng.u32(..depth);
        term(rng, registers, depth)
    });
    let word = RANGES[rng.usize(3..5)];
    match rng.u32(..11) {
        0 => a + b - c,
        1 => a.scaled(number(rng)).wrap(RANGES[rng.usize(..5)]),
        2 => Term::binary(Operator::Multiply, a, b),
        3 => Term::binary([Operator::Divide, Operator::Remainder][rng.usize(..2)], a, b),
        4 => Term::binary(Operator::BitAnd, a.wrap(word), b.wrap(word)),
        5 => Term::binary(Operator::Multiply64, a.wrap(word), b.wrap(word)),
        6 => a.floor_divide(if rng.bool() { 1 << rng.u32(..66) } else { rng.i128(1..100) }),
        7 => a.wrap(Interval::new(0, rng.i128(1..100))),
        8 => a.less_than(b).ite(b, c),
        9 => a.equals(b) | c.less_than(number(rng)),
        _ => a.wrap(RANGES[rng.usize(..6)]),
    }
}

fn program_of(target: Var, value: Term, count: usize) -> Program {
    let block = Block {
        instructions: vec![(Instruction::Assign(target, value), Span::default())],
        exit: (Exit::EndProgram, Span::default()),
    };
    let function = Function { registers: vec![Some("r".into()); count], blocks: vec![block], ..Function::default() };
    Program {
        globals: [Global::Function(function)].into(),
        entry: address_of(1),
        thread_end: None,
        pointer: Scalar::Pointer { bytes: 8 },
        tracks_blocks: false,
        files: Default::default(),
        block_types: Default::default(),
        notes: Vec::new(),
        assumptions: Vec::new(),
        orders: Default::default(),
        absent: Default::default(),
        focus: Default::default(),
        properties: Vec::new(),
    }
}

#[test]
fn commands_give_what_terms_do_or_nothing() {
    let (mut rng, mut computed) = (Rng::with_seed(0), 0);
    let registers: Vec<Var> = RANGES.iter().enumerate().map(|(index, &range)| Var::state(index, range)).collect();
    for _ in 0..20_000 {
        let (value, target) = (term(&mut rng, &registers, 3), registers[rng.usize(..registers.len())]);
        let program = program_of(target, value, registers.len());
        let mut run = Interpreter::new(&program);
        registers.iter().for_each(|&register| run.thread_mut(1).set(register, Datum::Known(number(&mut rng))));
        let before: Thread = run.thread(1).clone();
        run.compute(1);
        if run.frame(1).instruction().is_some() {
            assert_eq!(run.thread(1).get(target), before.get(target), "{value:?}");
        } else if let Ok(expected) = before.evaluate(value) {
            assert_eq!(run.thread(1).get(target), expected.fitted(target.range()), "{value:?}");
            computed += 1;
        }
    }
    assert!(computed > 5_000, "only {computed} terms were computed");
}

//! Random conditions over small variables, against plain enumeration.

use fastrand::Rng;
use propter_model::interval::Interval;
use propter_model::term::{Operator, Term, Value, Values, Var};

use super::projection::{eliminate_inputs, project};
use super::z3_backend::Z3;
use super::{Solver, bounds};

/// Two of the state, and two inputs.
fn variables() -> [Var; 4] {
    [
        Var::state(0, Interval::new(-3, 6)),
        Var::state(1, Interval::new(0, 5)),
        Var::input(0, Interval::new(-2, 3)),
        Var::input(1, Interval::BOOL),
    ]
}

fn integer(rng: &mut Rng, depth: u32) -> Term {
    if depth == 0 {
        return variables().get(rng.usize(..6)).map_or_else(|| rng.i128(-2..5).into(), |var| var.term());
    }
    let (a, b) = (integer(rng, depth - 1), integer(rng, 0));
    match rng.u32(..12) {
        0..3 => a + b,
        3..5 => a - b,
        5 => a.scaled(rng.i128(-3..4)),
        6 => a.wrap(Interval::of_bits(2, rng.bool())),
        7 => Term::binary([Operator::Divide, Operator::Remainder][rng.usize(..2)], a, rng.i128(-3..4).into()),
        8 => (a + b.scaled(9)).wrap(Interval::of_bits(5, rng.bool())),
        9 => condition(rng, depth - 1) + b,
        _ => condition(rng, depth - 1).ite(a, b),
    }
}

fn condition(rng: &mut Rng, depth: u32) -> Term {
    if depth == 0 || rng.u32(..3) == 0 {
        let (a, b) = (integer(rng, depth.min(2)), integer(rng, 0));
        return [a.equals(b), !a.equals(b), a.less_than(b), b.at_most(a)][rng.usize(..4)];
    }
    let (a, b) = (condition(rng, depth - 1), condition(rng, depth - 1));
    if rng.u32(..3) == 0 { a | b } else { a & b }
}

fn assignments(variables: &[Var]) -> Vec<Values> {
    variables.iter().fold(vec![Values::default()], |partial, &var| {
        let extend = |values: Values| {
            (var.range().low..=var.range().high)
                .map(move |value| values.clone().into_iter().chain([(var, Value::Int(value))]).collect())
        };
        partial.into_iter().flat_map(extend).collect()
    })
}

#[test]
fn bounds_and_z3_agree_with_enumeration() {
    let mut rng = Rng::with_seed(3);
    let all = assignments(&variables());
    let mut z3 = Z3::new();
    let mut settled = [0, 0];
    for round in 0..4_000 {
        let formula = condition(&mut rng, 4);
        let expected = all.iter().any(|values| formula.evaluate(values) == Some(1));
        if let Some(answer) = bounds::solve(formula) {
            assert_eq!(answer.is_some(), expected, "{formula:?}");
            assert!(answer.is_none_or(|values| formula.evaluate(&values) == Some(1)));
            settled[usize::from(expected)] += 1;
        }
        if round % 8 == 0 {
            assert_eq!(z3.solve(formula, &super::Limit::default()).unwrap().is_some(), expected, "{formula:?}");
        }
    }
    assert!(settled[0] > 500 && settled[1] > 500, "bounds settle both kinds: {settled:?}");
}

#[test]
fn a_projection_keeps_its_model_and_adds_no_state() {
    let mut rng = Rng::with_seed(4);
    let mut solver = Solver::new(Default::default());
    let states = assignments(&variables()[..2]);
    let inputs = assignments(&variables()[2..]);
    for _ in 0..600 {
        let formula = condition(&mut rng, 3);
        let Some(model) = solver.satisfy(formula).unwrap() else { continue };
        let cube = project(formula, &*model).unwrap();
        let exact = eliminate_inputs(formula, &mut solver).unwrap();
        assert!(
            !cube.has_input() && !exact.has_input() && cube.evaluate(&*model) == Some(1),
            "{formula:?} gave {cube:?}"
        );
        for state in &states {
            let has_inputs = inputs.iter().any(|inputs| {
                formula.evaluate(&inputs.clone().into_iter().chain(state.clone()).collect::<Values>()) == Some(1)
            });
            assert!(has_inputs || cube.evaluate(state) == Some(0), "{formula:?} gave {cube:?}");
            assert_eq!(exact.evaluate(state), Some(has_inputs.into()), "{formula:?} gave {exact:?}");
        }
    }
}

#[test]
fn equal_indices_select_equal_elements() {
    let [i, j, ..] = variables().map(Var::term);
    let array = Var::state(2, Interval::new(0, 9)).as_array().term();
    let differ = array.select(i).less_than(array.select(j));
    let mut solver = Solver::new(Default::default());
    assert!(solver.is_satisfiable(differ).unwrap());
    assert!(!solver.is_satisfiable(differ & i.equals(j)).unwrap());
    assert!(!solver.is_satisfiable(array.select(i).equals(array.select(j) + 10)).unwrap());
}

#[test]
fn a_core_is_minimal() {
    let [x, y, ..] = variables().map(Var::term);
    let conditions = [y.at_most(4), x.less_than(y), x.at_most(5), y.less_than(x), x.equals(0)];
    assert_eq!(Solver::new(Default::default()).core(&conditions).unwrap(), [3, 1]);
}

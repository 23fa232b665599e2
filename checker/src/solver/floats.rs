//! No solver reasons about floating-point numbers. So a condition on some is tried with likely values: its own constants,
//! their neighbours, and the special numbers. That can show that it has a solution, but never that it has none.

use fastrand::Rng;
use propter_model::term::{FloatOperator, Kind, Operator, Term, Value, Values, Var, float_bits};

use super::bounds;

const SPECIAL: [f64; 9] = [0.0, 1.0, -1.0, 0.5, 1e30, -1e30, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
const MOST_TRIES: usize = 300;

pub fn try_samples(condition: Term) -> Option<Values> {
    // Each with its size in bytes.
    let mut inputs = Vec::<(Var, u8)>::new();
    let mut numbers = Vec::from(SPECIAL);
    condition.walk(|part| {
        let Kind::Binary(Operator::Float(operator, bytes), a, b) = *part.kind() else { return };
        // A `float` and a `double` together have twelve bytes.
        let bytes = if operator == FloatOperator::Resize { 12 - bytes } else { bytes };
        for operand in [a, b].into_iter().filter(|_| operator != FloatOperator::FromInteger) {
            numbers.extend(operand.as_constant().map(|bits| match bytes {
                4 => f32::from_bits(bits as u32).into(),
                _ => f64::from_bits(bits as u64),
            }));
            inputs.extend(operand.as_var().map(|input| (input, bytes)));
        }
    });
    let mut rng = Rng::with_seed(0);
    (0..MOST_TRIES).take_while(|_| !inputs.is_empty()).find_map(|_| {
        let mut sample = |&(input, bytes): &(Var, u8)| {
            let bits = float_bits(numbers[rng.usize(..numbers.len())], bytes) + rng.i128(-1..=1);
            (input, Value::Int(input.range().nearest(bits)))
        };
        let mut values: Values = inputs.iter().map(&mut sample).collect();
        let rest = condition.substitute(|var| values.get(&var).map(Value::term));
        if rest.as_constant().is_none() {
            values.extend(bounds::solve(rest)??);
        }
        (condition.evaluate(&values) == Some(1)).then_some(values)
    })
}

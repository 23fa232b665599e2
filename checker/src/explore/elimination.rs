//! Takes inputs that a state no longer has out of its path condition, by Fourier-Motzkin elimination. Otherwise a loop
//! that compares each new input with one that it keeps, as when it polls a clock, never repeats a state.

use propter_model::interval::Interval;
use propter_model::term::{Kind, Term, Var};

/// The result grows with the square of the conditions on one input.
const MOST_CONDITIONS: usize = 3;

/// If the condition says that the input plus some term lies in an interval: those two. For any other factor than one
/// or minus one, elimination is not exact on the integers.
fn bounds_on(input: Var, condition: Term) -> Option<(Term, Interval)> {
    let Kind::Within(sum, bounds) = *condition.kind() else { return None };
    let sign = sum.linear().0.iter().find(|part| part.1 == input.term() && part.0.abs() == 1)?.0;
    let rest = sum.scaled(sign) - input.term();
    (!rest.vars().contains(&input)).then(|| (rest, bounds.scaled(sign)))
}

/// Conditions without the input that hold exactly when some value of it meets the given ones.
fn without(input: Var, conditions: &[Term]) -> Option<Term> {
    let mut bounds: Vec<_> = conditions.iter().map(|&condition| bounds_on(input, condition)).collect::<Option<_>>()?;
    bounds.push((0.into(), input.range()));
    let pairs = (0..bounds.len()).flat_map(|first| (0..first).map(move |second| (first, second)));
    let overlap = |(first, second): (usize, usize)| {
        let ((a, of_a), (b, of_b)) = (bounds[first], bounds[second]);
        (a - b).within(of_a.plus(of_b.scaled(-1)))
    };
    Some(Term::all(pairs.map(overlap)))
}

/// Eliminates what it can of the inputs that are not among the sorted ones that are `kept`.
pub fn eliminate_others(conditions: &mut Vec<Term>, kept: &[Var]) {
    let mut others: Vec<Var> = conditions.iter().flat_map(|condition| condition.vars()).collect();
    others.retain(|input| kept.binary_search(input).is_err());
    others.sort_unstable();
    others.dedup();
    for input in others {
        let (own, mut rest): (Vec<Term>, Vec<Term>) = conditions.iter().partition(|it| it.vars().contains(&input));
        if let Some(left) = (own.len() <= MOST_CONDITIONS).then(|| without(input, &own)).flatten() {
            rest.push(left);
            *conditions = Term::all(rest).conjuncts().iter().copied().filter(|it| !it.is_true()).collect();
        }
    }
}

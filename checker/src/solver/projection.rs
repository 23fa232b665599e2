//! Model-based projection: from a condition on a state and inputs, and one solution, to a conjunction of literals on
//! the state alone. The solution satisfies it, and every state that satisfies it has inputs that meet the condition.

use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::term::{Evaluator, Kind, Term, Valuation, Values, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Solver;
use crate::Unknown;

/// How many conjunctions [`eliminate_inputs`] may need.
const MOST_CASES: usize = 32;
const WIDE: i128 = 16;

struct Implicant<'a, V: ?Sized> {
    model: Evaluator<'a, V>,
    literals: Vec<Term>,
    justified: FxHashSet<Term>,
    plain: FxHashMap<Term, Term>,
}

impl<'a, V: Valuation + ?Sized> Implicant<'a, V> {
    fn new(model: &'a V) -> Self {
        Implicant {
            model: Evaluator::new(model),
            literals: Vec::new(),
            justified: FxHashSet::default(),
            plain: FxHashMap::default(),
        }
    }

    /// Adds literals that force the formula to the value that it has in the model.
    fn justify(&mut self, formula: Term) -> Option<bool> {
        let holds = self.model.holds(formula)?;
        if !self.justified.insert(formula) {
            return Some(holds);
        }
        match formula.kind() {
            Kind::Not(inner) => {
                self.justify(*inner)?;
            }
            Kind::And(parts) if holds => {
                for &part in parts {
                    self.justify(part)?;
                }
            }
            Kind::And(parts) => {
                let failing: Vec<_> =
                    parts.iter().copied().filter(|&part| self.model.holds(part) == Some(false)).collect();
                // A reason that is there already costs nothing, and neither does one on inputs alone.
                let cost =
                    |part: &Term| (!self.justified.contains(part), !part.has_input() || part.size() > 2, part.size());
                self.justify(failing.into_iter().min_by_key(cost)?)?;
            }
            Kind::Within(term, bounds) => {
                let plain = self.without_cases(*term)?;
                let is_below = self.model.int(*term)? < bounds.low;
                self.literals.push(match holds {
                    true => plain.within(*bounds),
                    // The two ends of a wide range are passed for different reasons.
                    false if bounds.count() > WIDE && is_below => plain.less_than(bounds.low),
                    false if bounds.count() > WIDE => !plain.at_most(bounds.high),
                    false => !plain.within(*bounds),
                });
            }
            _ => {}
        }
        Some(holds)
    }

    /// The term with each choice in it made as the model makes it.
    fn without_cases(&mut self, term: Term) -> Option<Term> {
        if let Some(&known) = self.plain.get(&term) {
            return Some(known);
        }
        let plain = match *term.kind() {
            Kind::Constant(_) | Kind::Var(_) => return Some(term),
            _ if term.is_formula() => self.justify(term)?.into(),
            Kind::Ite(condition, a, b) => {
                let chosen = if self.justify(condition)? { a } else { b };
                self.without_cases(chosen)?
            }
            Kind::Wrap(inner, range) if inner.range().count() / 4 <= range.count() && range.count() > 16 => {
                let shift = self.model.int(term)? - self.model.int(inner)?;
                let shifted = self.without_cases(inner)? + shift;
                self.literals.push(shifted.within(range));
                shifted
            }
            _ => {
                let mut is_complete = true;
                let plain = term.map_children(|child| {
                    let plain = self.without_cases(child);
                    is_complete &= plain.is_some();
                    plain.unwrap_or(child)
                });
                is_complete.then_some(plain)?
            }
        };
        self.plain.insert(term, plain);
        Some(plain)
    }
}

fn implicant(condition: Term, model: &(impl Valuation + ?Sized)) -> Option<Term> {
    let mut implicant = Implicant::new(model);
    implicant.justify(condition)?.then(|| Term::all(implicant.literals))
}

/// The literals that select the model's way through a guard and some values, and the values along that way.
pub fn branch_taken(guard: Term, values: &[Term], model: &Values) -> Option<(Term, Vec<Term>)> {
    let mut implicant = Implicant::new(model);
    implicant.justify(guard)?;
    let plain = |&value: &Term| if value.is_array() { Some(value) } else { implicant.without_cases(value) };
    let values = values.iter().map(plain).collect::<Option<_>>()?;
    Some((Term::all(implicant.literals), values))
}

/// What the literal says of `input`, as the least and the greatest term that it may be. `None` unless the literal is
/// linear in it, with coefficient 1 or -1.
fn bounds_on(input: Var, literal: Term, model: &(impl Valuation + ?Sized)) -> Option<[Option<Term>; 2]> {
    let (term, bounds) = match *literal.kind() {
        Kind::Within(term, bounds) => (term, bounds),
        Kind::Not(inner) => {
            let Kind::Within(term, hole) = *inner.kind() else { return None };
            (
                term,
                if term.evaluate(model)? < hole.low {
                    Interval::at_most(hole.low - 1)
                } else {
                    Interval::at_least(hole.high + 1)
                },
            )
        }
        _ => return None,
    };
    let factor = term.linear().0.into_iter().find(|part| part.1 == input.term() && part.0.abs() == 1)?.0;
    let rest = term.scaled(factor) - input;
    let bounds = bounds.scaled(factor);
    let end = |end: i128, infinity: i128| (end != infinity).then(|| -rest + end);
    (!rest.mentions(input)).then(|| [end(bounds.low, NO_LOW), end(bounds.high, NO_HIGH)])
}

/// A term to put for `input` that keeps the literals true in the model: an equal one, or else its tightest bound.
fn witness(input: Var, literals: &[Term], model: &(impl Valuation + ?Sized)) -> Option<Term> {
    let bounds =
        literals.iter().filter(|literal| literal.mentions(input)).map(|&literal| bounds_on(input, literal, model));
    let bounds: Vec<_> = bounds.collect();
    if let Some([equal, _]) = bounds.iter().flatten().find(|[low, high]| low.is_some() && low == high) {
        return *equal;
    }
    let bounds: Vec<_> = bounds.into_iter().collect::<Option<_>>()?;
    let side = |side: usize| bounds.iter().filter_map(move |bound| bound[side]);
    let range = input.range();
    // The side with fewer bounds that vary gives fewer cases.
    let varying = |at: usize| side(at).filter(|bound| bound.as_constant().is_none()).count();
    let lowest =
        || side(0).chain((range.low != NO_LOW).then(|| range.low.into())).max_by_key(|bound| bound.evaluate(model));
    let highest =
        || side(1).chain((range.high != NO_HIGH).then(|| range.high.into())).min_by_key(|bound| bound.evaluate(model));
    if varying(0) <= varying(1) { lowest().or_else(highest) } else { highest().or_else(lowest) }
}

/// `None` if the model is no solution, or has a number that is too large.
pub fn project(condition: Term, model: &(impl Valuation + ?Sized)) -> Option<Term> {
    let mut cube = implicant(condition, model)?;
    for input in cube.vars().into_iter().filter(|var| var.is_input()) {
        if !cube.mentions(input) {
            continue;
        }
        let chosen = (!input.info().is_array).then(|| witness(input, cube.conjuncts(), model)).flatten();
        let value = chosen.unwrap_or_else(|| model.value(input).term());
        let fits = if value.is_array() { true.into() } else { value.within(input.range()) };
        let substitute = |&literal: &Term| {
            if literal.has_input() { literal.substitute(|var| (var == input).then_some(value)) } else { literal }
        };
        cube = Term::all(cube.conjuncts().iter().map(substitute).chain([fits]));
    }
    implicant(cube, model)
}

/// The states for which some inputs meet the condition, exactly.
pub fn eliminate_inputs(condition: Term, solver: &mut Solver) -> Result<Term, Unknown> {
    let (with_inputs, without): (Vec<Term>, Vec<Term>) =
        condition.conjuncts().iter().partition(|part| part.has_input());
    let with_inputs = Term::all(with_inputs);
    let mut cases = Term::from(false);
    for _ in 0..MOST_CASES {
        let Some(model) = solver.satisfy(with_inputs & !cases)? else { return Ok(Term::all(without) & cases) };
        let Some(case) = project(with_inputs, &*model as &Values) else { break };
        cases = cases | case;
    }
    Err(Unknown::Formula("no interpolant without inputs was found".into()))
}

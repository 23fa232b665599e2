//! The one module that talks to Z3. Terms become integer arithmetic, with wrap-around spelled out.

use std::sync::Arc;
use std::time::{Duration, Instant};

use propter_model::interval::{Interval, NO_HIGH, NO_LOW, gcd};
use propter_model::term::{Kind, Operator, Term, Value, Values, Var};
use rustc_hash::FxHashMap;
use z3::ast::{Array, BV, Bool, Int, Real};
use z3::{Context, ContextHandle, Params, SatResult, Sort};

use super::Limit;
use crate::Unknown;

/// Z3's own timeout is set again when it is this much too generous.
const TIMEOUT_SLACK: Duration = Duration::from_millis(100);

const MOST_ROUNDS: i128 = 4;

pub struct Z3 {
    solver: z3::Solver,
    timeout_set: Option<Instant>,
    integers: FxHashMap<Term, Int>,
    formulas: FxHashMap<Term, Bool>,
    arrays: FxHashMap<Var, Array>,
    /// What every question assumes, and its leaves.
    background: Option<(Term, Vec<Term>)>,
}

/// Lets another thread end a question that this one has put to Z3.
pub struct Interrupter(ContextHandle<'static>);

impl Interrupter {
    pub fn interrupt(&self) {
        self.0.interrupt();
    }
}

/// An interrupt that comes outside a check stays with this thread's context until the next check. Until then `push`
/// fails with an error that the `z3` crate does not report, and a later search on this thread must not meet that.
fn clear_interrupt() {
    z3::Solver::new().check();
}

fn number(value: i128) -> Int {
    i64::try_from(value).map_or_else(|_| Int::from_i128(value), Int::from_i64)
}

fn in_range(value: &Int, range: Interval) -> Bool {
    match (range.as_point(), range.low, range.high) {
        (Some(only), ..) => value.eq(number(only)),
        (_, NO_LOW, NO_HIGH) => Bool::from_bool(true),
        (_, NO_LOW, high) => value.le(number(high)),
        (_, low, NO_HIGH) => value.ge(number(low)),
        (_, low, high) => Bool::and(&[value.ge(number(low)), value.le(number(high))]),
    }
}

impl Z3 {
    pub fn new() -> Z3 {
        Z3 {
            solver: z3::Solver::new(),
            timeout_set: None,
            integers: FxHashMap::default(),
            formulas: FxHashMap::default(),
            arrays: FxHashMap::default(),
            background: None,
        }
    }

    /// One that gives up each question after so much work, in Z3's units. On linear questions with many cases, the older
    /// arithmetic solver was measured to be a quarter faster.
    pub fn limited(is_older: bool, most_work: u32) -> Z3 {
        let z3 = Z3::new();
        let mut parameters = Params::new();
        parameters.set_u32("arith.solver", if is_older { 2 } else { 6 });
        parameters.set_bool("arith.propagate_eqs", false);
        parameters.set_u32("rlimit", most_work);
        z3.solver.set_params(&parameters);
        z3
    }

    /// Z3 keeps what it learns of the background from one question to the next.
    pub fn set_background(&mut self, background: Term) {
        match &self.background {
            Some((known, _)) if *known == background => return,
            Some(_) => self.solver.pop(1),
            None => {}
        }
        let leaves = background.leaves();
        self.push(background, &leaves);
        self.background = Some((background, leaves));
    }

    fn push(&mut self, condition: Term, leaves: &[Term]) {
        self.solver.push();
        let formula = self.formula(condition);
        self.solver.assert(formula);
        for &leaf in leaves {
            let value = self.integer(leaf);
            self.solver.assert(in_range(&value, leaf.range()));
        }
    }

    pub fn solve(&mut self, condition: Term, limit: &Limit) -> Result<Option<Values>, Unknown> {
        self.set_timeout(limit);
        let mut leaves = condition.leaves();
        self.push(condition, &leaves);
        leaves.extend(self.background.iter().flat_map(|background| &background.1));
        let answer = match self.check(limit) {
            SatResult::Unsat => Ok(None),
            SatResult::Sat => self
                .values(&leaves)
                .filter(|values| condition.evaluate(values) == Some(1))
                .map(Some)
                .ok_or_else(|| Unknown::Formula("Z3's solution has numbers too large to represent".into())),
            SatResult::Unknown => {
                Err(Unknown::Formula(format!("Z3 gave up: {}", self.solver.get_reason_unknown().unwrap_or_default())))
            }
        };
        self.solver.pop(1);
        answer
    }

    /// Solves linear conditions without constants over the rationals, and scales the solution to integers.
    pub fn solve_homogeneous(&mut self, condition: Term, limit: &Limit) -> Option<Values> {
        limit.check().ok()?;
        self.set_timeout(limit);
        let unknowns: FxHashMap<Var, Real> =
            condition.vars().into_iter().map(|var| (var, Real::fresh_const("r"))).collect();
        let formula = rational_formula(condition, &unknowns)?;
        self.solver.push();
        self.solver.assert(formula);
        unknowns
            .iter()
            .filter(|(var, _)| var.range().low == 0)
            .for_each(|(_, unknown)| self.solver.assert(unknown.ge(number(0).to_real())));
        let model = (self.check(limit) == SatResult::Sat).then(|| self.solver.get_model()).flatten();
        self.solver.pop(1);
        let model = model?;
        let fractions: Vec<_> = unknowns
            .iter()
            .map(|(&var, unknown)| Some((var, model.eval(unknown, true)?.as_rational()?)))
            .collect::<Option<_>>()?;
        let scale = fractions.iter().try_fold(1, |scale: i128, &(_, (_, below))| {
            scale.checked_mul(i128::from(below) / gcd(scale, below.into()))
        })?;
        fractions
            .into_iter()
            .map(|(var, (above, below))| {
                Some((var, Value::Int((scale / i128::from(below)).checked_mul(above.into())?)))
            })
            .collect()
    }

    fn check(&self, limit: &Limit) -> SatResult {
        let started = Instant::now();
        let answer = self.check_unless_cancelled(limit);
        log::debug!(target: "solver", "Z3 answers {answer:?} in {:?}", started.elapsed());
        answer
    }

    fn check_unless_cancelled(&self, limit: &Limit) -> SatResult {
        let Some(cancellation) = &limit.cancellation else { return self.solver.check() };
        let context = Context::thread_local();
        // SAFETY: only the lifetime changes, and `while_solving` drops the handle before `context` goes.
        let handle = unsafe { std::mem::transmute::<ContextHandle<'_>, ContextHandle<'static>>(context.handle()) };
        // After an interrupt Z3 may refuse to build a model, so no answer counts.
        cancellation.while_solving(Interrupter(handle), limit.deadline, || self.solver.check()).unwrap_or_else(|| {
            clear_interrupt();
            SatResult::Unknown
        })
    }

    pub fn forget_timeout(&mut self) {
        self.timeout_set = None;
    }

    /// A cancellation, if there is one, keeps the deadline in Z3's place.
    fn set_timeout(&mut self, limit: &Limit) {
        let deadline = limit.deadline.filter(|_| limit.cancellation.is_none());
        let now = Instant::now();
        if self.timeout_set.is_some_and(|set| deadline.is_none() || now < set + TIMEOUT_SLACK) {
            return;
        }
        let mut parameters = Params::new();
        // Z3 would otherwise take over Ctrl-C.
        parameters.set_bool("ctrl_c", false);
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()).as_millis() + 2);
        parameters.set_u32("timeout", left.and_then(|left| u32::try_from(left).ok()).unwrap_or(u32::MAX));
        self.solver.set_params(&parameters);
        self.timeout_set = Some(now);
    }

    fn values(&mut self, leaves: &[Term]) -> Option<Values> {
        let model = self.solver.get_model()?;
        let mut values = Values::default();
        let mut value_of = |term: Term| {
            let value = model.eval(&self.integer(term), true)?;
            value.as_i64().map(i128::from).or_else(|| value.as_i128())
        };
        for &leaf in leaves {
            if let Kind::Select(array, index) = *leaf.kind() {
                let array = array.as_var()?;
                if let Value::Array(elements) = values.entry(array).or_insert_with(|| Value::default_of(array)) {
                    Arc::make_mut(elements).entries.insert(value_of(index)?, value_of(leaf)?);
                }
            } else {
                values.insert(leaf.as_var()?, Value::Int(value_of(leaf)?));
            }
        }
        Some(values)
    }

    fn formula(&mut self, term: Term) -> Bool {
        if let Some(known) = self.formulas.get(&term) {
            return known.clone();
        }
        let formula = match term.kind() {
            Kind::Within(inner, bounds) => in_range(&self.integer(*inner), *bounds),
            Kind::Not(inner) => self.formula(*inner).not(),
            Kind::And(parts) => Bool::and(&parts.iter().map(|&part| self.formula(part)).collect::<Vec<_>>()),
            _ => Bool::from_bool(term.is_true()),
        };
        self.formulas.entry(term).or_insert(formula).clone()
    }

    fn integer(&mut self, term: Term) -> Int {
        if let Some(known) = self.integers.get(&term) {
            return known.clone();
        }
        let integer = match term.kind() {
            Kind::Constant(value) => number(*value),
            Kind::Var(_) => Int::fresh_const("v"),
            Kind::Sum(parts, constant) => {
                let multiple = |&(factor, part): &(i128, Term)| {
                    if factor == 1 { self.integer(part) } else { number(factor) * self.integer(part) }
                };
                Int::add(
                    &parts.iter().map(multiple).chain((*constant != 0).then(|| number(*constant))).collect::<Vec<_>>(),
                )
            }
            Kind::Binary(operator, a, b) => self.binary(*operator, *a, *b),
            Kind::Wrap(inner, range) => wrap(self.integer(*inner), inner.range(), *range),
            Kind::Ite(condition, a, b) => self.formula(*condition).ite(&self.integer(*a), &self.integer(*b)),
            Kind::Within(..) | Kind::Not(_) | Kind::And(_) => self.formula(term).ite(&number(1), &number(0)),
            Kind::Select(array, index) => {
                let array = array.as_var().expect("only variables are selected from");
                let index = self.integer(*index);
                let array =
                    self.arrays.entry(array).or_insert_with(|| Array::fresh_const("a", &Sort::int(), &Sort::int()));
                array.select(&index).as_int().expect("the elements are integers")
            }
            Kind::Store(..) | Kind::Fill(_) => unreachable!("a condition has no array values"),
        };
        self.integers.entry(term).or_insert(integer).clone()
    }

    fn binary(&mut self, operator: Operator, a: Term, b: Term) -> Int {
        let x = self.integer(a);
        let y = self.integer(b);
        let zero = number(0);
        // Z3's division leaves a remainder that is not negative.
        let truncated = |operation: fn(&Int, &Int) -> Int| {
            y.eq(&zero).ite(&zero, &x.ge(&zero).ite(&operation(&x, &y), &operation(&x.unary_minus(), &y).unary_minus()))
        };
        match operator {
            // A solution that depends on the result fails the check of its values.
            Operator::Float(..) => Int::fresh_const("f"),
            Operator::Add => &x + &y,
            Operator::Multiply => &x * &y,
            Operator::Multiply64 => (&x * &y).modulo(number(1 << 64)),
            Operator::Divide => truncated(|x, y| x.div(y)),
            Operator::Remainder => truncated(|x, y| x.modulo(y)),
            Operator::FloorDivide => x.div(&y),
            Operator::BitAnd => {
                let operands = a.range().hull(b.range());
                let signed = operands.low < 0;
                let bits = [8, 16, 32, 64]
                    .into_iter()
                    .find(|&bits| Interval::of_bits(bits, signed).includes(operands))
                    .unwrap_or(128);
                BV::from_int(&x, bits).bvand(BV::from_int(&y, bits)).to_int(signed)
            }
        }
    }
}

/// Wraps the value into the range. If it is only a few multiples of the range away, cases replace the remainder, which
/// is hard for Z3.
fn wrap(value: Int, values: Interval, range: Interval) -> Int {
    let count = range.count();
    let reach = count.saturating_mul(MOST_ROUNDS);
    if !range.plus(Interval::new(-reach, reach)).includes(values) || !values.is_finite() {
        let wrapped = (&value - number(range.low)).modulo(number(count)) + number(range.low);
        // A value without bounds is nearly always in range, which Z3 should try first.
        return if values.is_finite() { wrapped } else { in_range(&value, range).ite(&value, &wrapped) };
    }
    let mut wrapped = value.clone();
    for shift in (0..MOST_ROUNDS).map(|round| round * count) {
        if values.high > range.high + shift {
            wrapped = value.gt(number(range.high + shift)).ite(&(&value - number(shift + count)), &wrapped);
        }
        if values.low < range.low - shift {
            wrapped = value.lt(number(range.low - shift)).ite(&(&value + number(shift + count)), &wrapped);
        }
    }
    wrapped
}

/// Reads a condition without constants over the rationals. A bound of 1 or -1 is read as a strict comparison with zero,
/// which is what it came from.
fn rational_formula(formula: Term, unknowns: &FxHashMap<Var, Real>) -> Option<Bool> {
    Some(match formula.kind() {
        Kind::Not(inner) => rational_formula(*inner, unknowns)?.not(),
        Kind::And(parts) => {
            Bool::and(&parts.iter().map(|&part| rational_formula(part, unknowns)).collect::<Option<Vec<_>>>()?)
        }
        Kind::Within(term, bounds) => {
            let multiple =
                |(factor, unknown): (i128, Term)| Some(number(factor).to_real() * unknowns.get(&unknown.as_var()?)?);
            let sum = Real::add(&term.linear().0.into_iter().map(multiple).collect::<Option<Vec<_>>>()?);
            let zero = number(0).to_real();
            let low = (bounds.low != NO_LOW).then(|| if bounds.low > 0 { sum.gt(&zero) } else { sum.ge(&zero) });
            let high = (bounds.high != NO_HIGH).then(|| if bounds.high < 0 { sum.lt(&zero) } else { sum.le(&zero) });
            Bool::and(&low.into_iter().chain(high).collect::<Vec<_>>())
        }
        _ => Bool::from_bool(formula.is_true()),
    })
}

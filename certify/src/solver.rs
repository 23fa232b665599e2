//! The one question that a check asks: is this condition impossible? Whatever Z3 cannot show counts as possible.

use std::time::{Duration, Instant};

use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::term::{Kind, Operator, Role, Term, Var, VarInfo};
use rustc_hash::FxHashMap;
use z3::ast::{Array, BV, Bool, Int};
use z3::{Params, SatResult, Sort};

use crate::{Checked, require};

const MOST_NARROWINGS: usize = 5;
/// For a question with a background, in Z3's units.
const FIRST_WORK: u32 = 400_000;
const MOST_RETRIES: u32 = 16;
/// Z3's own timeout is set again when it is this much too generous.
const SLACK: Duration = Duration::from_millis(200);

#[derive(Default)]
pub struct Solver {
    deadline: Option<Instant>,
    answers: FxHashMap<Term, bool>,
    /// Z3 is started only for the first question that simplification leaves open.
    z3: Option<Z3>,
    /// Another, which keeps what many questions in a row assume.
    with_background: Option<(Z3, Term)>,
}

impl Solver {
    pub fn until(deadline: Option<Instant>) -> Solver {
        Solver { deadline, ..Solver::default() }
    }

    pub fn is_late(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    pub(crate) fn refutes_given(&mut self, background: Term, condition: Term) -> Checked<bool> {
        if background.is_false() || condition.is_false() {
            return Ok(true);
        }
        let (z3, assumed) = self.with_background.get_or_insert_with(|| (Z3::limited(true, FIRST_WORK), true.into()));
        if std::mem::replace(assumed, background) != background {
            z3.solver.pop(1);
            z3.assume(background);
        }
        let mut answer = z3.answer(condition, self.deadline);
        // Either arithmetic solver can get lost in remainders, but seldom both, or one that starts afresh.
        for retry in 0..MOST_RETRIES {
            if answer != SatResult::Unknown {
                break;
            }
            self.has_time()?;
            answer =
                Z3::limited(retry % 2 == 0, FIRST_WORK << (retry / 2)).answer(background & condition, self.deadline);
        }
        let is_impossible = answer == SatResult::Unsat;
        self.has_time().map(|()| is_impossible)
    }

    pub(crate) fn has_time(&self) -> Checked {
        require(!self.is_late(), || "the time limit was reached".into())
    }

    pub(crate) fn refutes(&mut self, condition: Term) -> Checked<bool> {
        let condition = narrowed(condition.with_plain_products());
        if let Some(known) = condition.as_constant().map(|value| value == 0).or(self.answers.get(&condition).copied()) {
            return Ok(known);
        }
        let is_impossible = self.z3.get_or_insert_with(Z3::new).answer(condition, self.deadline) == SatResult::Unsat;
        self.answers.insert(condition, is_impossible);
        self.has_time().map(|()| is_impossible)
    }

    pub(crate) fn implies(&mut self, premise: Term, conclusion: Term) -> Checked<bool> {
        Ok(conclusion.is_true() || premise.evidently_implies(conclusion) || self.refutes(premise & !conclusion)?)
    }
}

/// Replaces each variable by a new one that has only the values that the condition's bounds leave it. So the condition
/// simplifies, and those that differ only in their variables become the same.
fn narrowed(mut condition: Term) -> Term {
    for _ in 0..MOST_NARROWINGS {
        let bound = |part: &Term| {
            if let Kind::Within(term, bounds) = *part.kind() { Some((term.as_var()?, bounds)) } else { None }
        };
        let bounds: FxHashMap<Var, Interval> = condition.conjuncts().iter().filter_map(bound).collect();
        let new = |(var, index): (Var, u32)| {
            let range = bounds.get(&var).map_or(var.range(), |bounds| bounds.meet(var.range()));
            let constant = range.as_point().filter(|_| !var.info().is_array).map(Term::constant);
            (
                var,
                constant.unwrap_or_else(|| Var::new(VarInfo { role: Role::State, index, range, ..*var.info() }).term()),
            )
        };
        let renamed: FxHashMap<Var, Term> = condition.vars().into_iter().zip(0..).map(new).collect();
        condition = condition.substitute(|var| renamed.get(&var).copied());
        if bounds.is_empty() {
            break;
        }
    }
    condition
}

struct Z3 {
    solver: z3::Solver,
    timeout_set: Option<Instant>,
    values: FxHashMap<Term, Int>,
    truths: FxHashMap<Term, Bool>,
    arrays: FxHashMap<Term, Array>,
}

fn int(value: i128) -> Int {
    i64::try_from(value).map_or_else(|_| Int::from_i128(value), Int::from_i64)
}

fn lies_in(value: &Int, range: Interval) -> Bool {
    let low = (range.low != NO_LOW).then(|| value.ge(int(range.low)));
    let high = (range.high != NO_HIGH).then(|| value.le(int(range.high)));
    range
        .as_point()
        .map_or_else(|| Bool::and(&low.into_iter().chain(high).collect::<Vec<_>>()), |only| value.eq(int(only)))
}

impl Z3 {
    fn new() -> Z3 {
        Z3 {
            solver: z3::Solver::new(),
            timeout_set: None,
            values: FxHashMap::default(),
            truths: FxHashMap::default(),
            arrays: FxHashMap::default(),
        }
    }

    /// It gives up each question after so much work. It assumes nothing so far, on a level of its own.
    fn limited(is_older: bool, most_work: u32) -> Z3 {
        let mut z3 = Z3::new();
        let mut parameters = Params::new();
        parameters.set_u32("arith.solver", if is_older { 2 } else { 6 });
        parameters.set_u32("rlimit", most_work);
        z3.solver.set_params(&parameters);
        z3.assume(true.into());
        z3
    }

    fn assume(&mut self, condition: Term) {
        let mut facts = vec![self.truth(condition)];
        facts.extend(condition.leaves().into_iter().map(|leaf| lies_in(&self.value(leaf), leaf.range())));
        self.solver.push();
        facts.iter().for_each(|fact| self.solver.assert(fact));
    }

    fn answer(&mut self, condition: Term, deadline: Option<Instant>) -> SatResult {
        if self.timeout_set.is_none_or(|set| deadline.is_some() && set.elapsed() > SLACK) {
            let mut parameters = Params::new();
            let now = Instant::now();
            let left = deadline.and_then(|end| u32::try_from(end.saturating_duration_since(now).as_millis() + 1).ok());
            parameters.set_u32("timeout", left.unwrap_or(u32::MAX));
            parameters.set_bool("ctrl_c", false);
            self.solver.set_params(&parameters);
            self.timeout_set = Some(now);
        }
        self.assume(condition);
        let answer = self.solver.check();
        self.solver.pop(1);
        answer
    }

    fn truth(&mut self, term: Term) -> Bool {
        if let Some(known) = self.truths.get(&term) {
            return known.clone();
        }
        let truth = match *term.kind() {
            Kind::Within(inner, range) => lies_in(&self.value(inner), range),
            Kind::Not(inner) => self.truth(inner).not(),
            Kind::And(ref parts) => Bool::and(&parts.iter().map(|&part| self.truth(part)).collect::<Vec<_>>()),
            _ => self.value(term).eq(int(0)).not(),
        };
        self.truths.entry(term).or_insert(truth).clone()
    }

    fn value(&mut self, term: Term) -> Int {
        if let Some(known) = self.values.get(&term) {
            return known.clone();
        }
        let value = match *term.kind() {
            Kind::Constant(value) => int(value),
            Kind::Sum(ref parts, constant) => {
                let multiples = parts.iter().map(|&(factor, part)| int(factor) * self.value(part));
                Int::add(&multiples.chain([int(constant)]).collect::<Vec<_>>())
            }
            Kind::Binary(operator, a, b) => self.operation(operator, a, b),
            Kind::Wrap(inner, range) => self.wrapped(inner, range),
            Kind::Ite(condition, a, b) => self.truth(condition).ite(&self.value(a), &self.value(b)),
            Kind::Within(..) | Kind::Not(_) | Kind::And(_) => self.truth(term).ite(&int(1), &int(0)),
            Kind::Select(array, index) => {
                let new = || Array::fresh_const("a", &Sort::int(), &Sort::int());
                let array = self.arrays.entry(array).or_insert_with(new).clone();
                array.select(&self.value(index)).as_int().expect("the elements are integers")
            }
            Kind::Var(_) | Kind::Store(..) | Kind::Fill(_) => Int::fresh_const("v"),
        };
        self.values.entry(term).or_insert(value).clone()
    }

    /// Wraps the term into the range. Cases are easier for Z3 than a remainder, if they are few.
    fn wrapped(&mut self, term: Term, range: Interval) -> Int {
        let value = self.value(term);
        let count = range.count();
        let rounds = term.range().plus(Interval::point(-range.low)).floor_divided(count);
        if !Interval::new(-4, 4).includes(rounds) {
            let wrapped = (&value - int(range.low)).modulo(int(count)) + int(range.low);
            return if term.range().is_finite() { wrapped } else { lies_in(&value, range).ite(&value, &wrapped) };
        }
        let back = |round: i128| &value - int(round * count);
        let or_higher = |lower, round| back(round).ge(int(range.low)).ite(&back(round), &lower);
        (rounds.low + 1..=rounds.high).fold(back(rounds.low), or_higher)
    }

    fn operation(&mut self, operator: Operator, a: Term, b: Term) -> Int {
        let (x, y) = (self.value(a), self.value(b));
        // Z3 rounds so that the remainder is never negative, and C rounds towards zero.
        let as_in_c = |natural: Int, negated: Int| y.eq(int(0)).ite(&int(0), &x.ge(int(0)).ite(&natural, &-negated));
        match operator {
            Operator::Add => &x + &y,
            Operator::Multiply => &x * &y,
            Operator::Multiply64 => (&x * &y).modulo(int(1 << 64)),
            Operator::FloorDivide => x.div(&y),
            Operator::Divide => as_in_c(x.div(&y), (-&x).div(&y)),
            Operator::Remainder => as_in_c(x.modulo(&y), (-&x).modulo(&y)),
            Operator::BitAnd => {
                let both = a.range().hull(b.range());
                match (1..127).find(|&bits| Interval::of_bits(bits, both.low < 0).includes(both)) {
                    Some(bits) => BV::from_int(&x, bits).bvand(BV::from_int(&y, bits)).to_int(both.low < 0),
                    None => Int::fresh_const("b"),
                }
            }
            Operator::Float(..) => Int::fresh_const("f"),
        }
    }
}

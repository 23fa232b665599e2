//! Bit-blasting: terms as circuits. Each term gets just the bits that its range needs, so arithmetic on them is exact.

use std::sync::Arc;

use batsat::{Lit, SolverInterface, lbool};
use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::term::{Kind, Operator, Role, Term, Value, Var, VarInfo};
use rustc_hash::FxHashMap;

use super::circuit::{Circuit, Word, bit};

pub struct Blaster {
    pub circuit: Circuit,
    /// Whether some term had no finite range. The clauses then mean nothing.
    pub has_failed: bool,
    words: FxHashMap<Term, Word>,
    formulas: FxHashMap<Term, Lit>,
    /// For each array, the indices that it is read at and its elements there.
    elements: FxHashMap<Var, Vec<(Word, Word)>>,
    quotients: FxHashMap<(Operator, Term, Term), Term>,
}

impl Blaster {
    pub fn new(circuit: Circuit) -> Blaster {
        Blaster {
            circuit,
            has_failed: false,
            words: FxHashMap::default(),
            formulas: FxHashMap::default(),
            elements: FxHashMap::default(),
            quotients: FxHashMap::default(),
        }
    }

    pub fn formula(&mut self, term: Term) -> Lit {
        if let Some(&known) = self.formulas.get(&term) {
            return known;
        }
        let literal = match *term.kind() {
            Kind::Not(inner) => !self.formula(inner),
            Kind::And(ref parts) => {
                let parts = parts.iter().map(|&part| self.formula(part)).collect();
                self.circuit.all(parts)
            }
            Kind::Within(inner, bounds) => self.comparison(inner, bounds),
            _ => self.circuit.constant(term.is_true()),
        };
        *self.formulas.entry(term).or_insert(literal)
    }

    /// Encodes that the term is within the bounds. Its negative parts go to the other side, so that `a == b` needs no
    /// adder.
    fn comparison(&mut self, term: Term, bounds: Interval) -> Lit {
        let subtracted: Vec<_> = term.linear().0.into_iter().filter(|part| part.0 < 0).collect();
        let right = -Term::sum(&subtracted, 0);
        let left = self.word(term + right);
        if let Some(difference) = bounds.meet(term.range()).as_point() {
            let right = self.word(right + difference);
            return self.circuit.equal(&left, &right);
        }
        let low = (bounds.low != NO_LOW).then(|| (self.word(right + bounds.low), left.clone()));
        let high = (bounds.high != NO_HIGH).then(|| (left, self.word(right + bounds.high)));
        let sides = low.into_iter().chain(high).map(|(a, b)| self.circuit.at_most(&a, &b)).collect();
        self.circuit.all(sides)
    }

    fn width(&mut self, range: Interval) -> usize {
        self.has_failed |= !range.is_finite();
        let width = |end: i128| self.circuit.number(end).len();
        if self.has_failed { 1 } else { width(range.low).max(width(range.high)) }
    }

    pub fn word(&mut self, term: Term) -> Word {
        if let Some(known) = self.words.get(&term) {
            return known.clone();
        }
        let width = self.width(term.range());
        let bits = match *term.kind() {
            Kind::Constant(value) => self.circuit.number(value),
            Kind::Within(..) | Kind::Not(_) | Kind::And(_) => vec![self.formula(term), !self.circuit.truth],
            Kind::Var(_) => self.any_in(term.range()),
            Kind::Sum(ref parts, constant) => {
                parts.iter().fold(self.circuit.number(constant), |sum, &(factor, part)| {
                    let part = self.word(part);
                    let size = self.circuit.number(factor.abs());
                    let multiple = self.circuit.multiply(&part, &size, width);
                    self.circuit.add(&sum, &multiple, factor < 0, width)
                })
            }
            Kind::Ite(condition, a, b) => {
                let condition = self.formula(condition);
                let a = self.word(a);
                let b = self.word(b);
                (0..width).map(|position| self.circuit.ite(condition, bit(&a, position), bit(&b, position))).collect()
            }
            Kind::Wrap(inner, range) => self.wrapped(inner, range),
            Kind::Binary(operator, a, b) => self.binary(operator, a, b, width),
            Kind::Select(array, index) => {
                self.element(array.as_var().expect("only variables are selected from"), index)
            }
            Kind::Store(..) | Kind::Fill(_) => unreachable!("a number has no array values"),
        };
        let mut bits: Word = (0..width).map(|position| bit(&bits, position)).collect();
        if term.range().low >= 0 {
            bits[width - 1] = !self.circuit.truth;
        }
        self.words.entry(term).or_insert(bits).clone()
    }

    fn any_in(&mut self, range: Interval) -> Word {
        let mut bits: Word = (1..self.width(range)).map(|_| self.circuit.fresh()).collect();
        bits.push(if range.low >= 0 { !self.circuit.truth } else { self.circuit.fresh() });
        if !self.has_failed {
            let low = self.circuit.number(range.low);
            let high = self.circuit.number(range.high);
            for side in [self.circuit.at_most(&low, &bits), self.circuit.at_most(&bits, &high)] {
                self.circuit.require(&[side]);
            }
        }
        bits
    }

    fn wrapped(&mut self, inner: Term, range: Interval) -> Word {
        let count = range.count();
        if count.count_ones() == 1 && (range.low == 0 || range.low == -count / 2) {
            return self.word(inner);
        }
        self.word(inner - (inner - range.low).floor_divide(count).scaled(count))
    }

    fn binary(&mut self, operator: Operator, a: Term, b: Term, width: usize) -> Word {
        let (x, y) = (self.word(a), self.word(b));
        match (operator, b.as_constant()) {
            (Operator::Add, _) => self.circuit.add(&x, &y, false, width),
            (Operator::Multiply | Operator::Multiply64, _) => self.circuit.multiply(&x, &y, width),
            (Operator::BitAnd, _) => (0..width).map(|at| self.circuit.and(bit(&x, at), bit(&y, at))).collect(),
            (Operator::FloorDivide, Some(divisor)) if divisor.count_ones() == 1 => {
                (0..width).map(|at| bit(&x, at + divisor.trailing_zeros() as usize)).collect()
            }
            (Operator::FloorDivide | Operator::Divide, _) => {
                let quotient = self.quotient(operator, a, b);
                self.word(quotient)
            }
            (Operator::Remainder, _) => {
                let quotient = self.quotient(Operator::Divide, a, b);
                self.word(b.nonzero().ite(a - quotient * b, 0.into()))
            }
            (Operator::Float(..), _) => self.any_in(operator.range(Interval::ALL, Interval::ALL)),
        }
    }

    /// A fresh unknown for the quotient, with clauses that say that it leaves the right remainder.
    fn quotient(&mut self, operator: Operator, a: Term, b: Term) -> Term {
        if let Some(&known) = self.quotients.get(&(operator, a, b)) {
            return known;
        }
        let index = self.quotients.len() as u32;
        let range = operator.range(a.range(), b.range());
        let quotient = Var::new(VarInfo { role: Role::Input(2), index, range, is_array: false }).term();
        self.quotients.insert((operator, a, b), quotient);
        let rest = a - quotient * b;
        let size = b.less_than(0).ite(-b, b);
        let is_small = |rest: Term| !rest.less_than(0) & rest.less_than(size);
        let is_upwards = a.less_than(0) & (operator == Operator::Divide).into();
        let definition =
            self.formula(b.nonzero().ite(is_upwards.ite(is_small(-rest), is_small(rest)), quotient.equals(0)));
        self.circuit.require(&[definition]);
        quotient
    }

    fn element(&mut self, array: Var, index: Term) -> Word {
        let index = self.word(index);
        let element = self.any_in(array.range());
        let known = self.elements.entry(array).or_default();
        for (other_index, other) in known.iter() {
            let is_same_place = self.circuit.equal(&index, other_index);
            require_equal(&mut self.circuit, is_same_place, &element, other);
        }
        known.push((index, element.clone()));
        element
    }

    /// Whether the condition holds in the solution that was just found. It must have been encoded.
    pub fn holds(&self, condition: Term) -> bool {
        self.is_true(self.formulas[&condition])
    }

    fn is_true(&self, literal: Lit) -> bool {
        self.circuit.solver.raw_value_lit(literal) == lbool::TRUE
    }

    pub fn value(&self, var: Var) -> Value {
        let number = |word: &Word| (0..128).fold(0, |value, at| value | i128::from(self.is_true(bit(word, at))) << at);
        match Value::default_of(var) {
            Value::Array(mut array) => {
                let elements = self.elements.get(&var).into_iter().flatten();
                Arc::make_mut(&mut array)
                    .entries
                    .extend(elements.map(|(index, element)| (number(index), number(element))));
                Value::Array(array)
            }
            unused => self.words.get(&var.term()).map_or(unused, |word| Value::Int(number(word))),
        }
    }
}

pub fn require_equal(circuit: &mut Circuit, condition: Lit, a: &[Lit], b: &[Lit]) {
    if condition == !circuit.truth {
        return;
    }
    for position in 0..a.len().max(b.len()) {
        let (x, y) = (bit(a, position), bit(b, position));
        circuit.require(&[!condition, !x, y]);
        circuit.require(&[!condition, x, !y]);
    }
}

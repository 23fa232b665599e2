//! The values of a program's terms in a step.

use propter_model::interval::{Interval, NO_HIGH, NO_LOW};
use propter_model::scalar::{LARGEST_OBJECT, POINTERS, Scalar, address_of, split_address};
use propter_model::term::{Kind, Operator, Term, Var};

use super::path::{Flow, Step};
use super::shapes::divided;
use super::state::Value;

/// A larger term would only slow the solver down, so it may have any value.
const LARGEST_TERM: u32 = 400;

/// A sum in which some terms are pointers.
struct Mixed {
    /// The sum of the addresses of their objects, and of the term's constant.
    base: i128,
    rest: Term,
    /// How many of them point to an object.
    objects: usize,
    /// Whether one of them is a number other than null, which might be any address.
    has_forged: bool,
    has_unknown: bool,
}

pub fn is_pointer(register: Var) -> bool {
    register.range() == POINTERS
}

fn has_pointer(term: Term) -> bool {
    match term.kind() {
        Kind::Var(info) => info.range == POINTERS,
        Kind::Sum(parts, _) => parts.iter().any(|part| has_pointer(part.1)),
        Kind::Ite(_, a, b) => has_pointer(*a) || has_pointer(*b),
        _ => false,
    }
}

impl Step<'_, '_> {
    fn register(&mut self, register: Var) -> Value {
        self.frame().registers.get(&register).copied().unwrap_or(Value::Unknown)
    }

    pub fn value(&mut self, term: Term, is_pointer: bool) -> Flow<Value> {
        let word = Scalar::unsigned(self.builder.program.pointer.bytes()).range().count();
        match *term.kind() {
            Kind::Var(_) => Ok(self.register(term.as_var().expect("it is a variable"))),
            Kind::Wrap(inner, range)
                if let Some(register) = inner.as_var().filter(|_| range.count() >= word)
                    && let handle @ Value::Handle(_) = self.register(register) =>
            {
                Ok(handle)
            }
            _ if is_pointer => {
                let Mixed { base, rest, has_unknown, objects, .. } =
                    self.mixed(term, |_, object, offset| (object, offset))?;
                let (object, offset) = split_address(base);
                let exists = self.state.objects.contains_key(&object) || self.builder.program.global(object).is_some();
                Ok(match object {
                    _ if has_unknown || objects > 1 => Value::Unknown,
                    _ if exists => Value::Pointer { object, offset: rest + offset },
                    0 => Value::Number(rest + base),
                    _ => Value::Unknown,
                })
            }
            _ => self.number(term).map(Value::Number),
        }
    }

    /// Where a pointer leads in the program's memory. An element's token is not an object of its own there.
    pub fn in_memory(&self, object: usize, offset: Term) -> (usize, Term) {
        match self.state.elements().find(|own| own.0 == object) {
            Some((_, array, index)) => {
                (array.0, index.scaled(self.builder.plan.regions[&array].stride) + array.1 + offset)
            }
            None => (object, offset),
        }
    }

    /// `locate` gives the object and the offset that a pointer counts as.
    fn mixed(&mut self, term: Term, locate: impl Fn(&Self, usize, Term) -> (usize, Term)) -> Flow<Mixed> {
        let (mut parts, base) = term.linear();
        let mut mixed = Mixed { base, rest: 0.into(), objects: 0, has_forged: false, has_unknown: false };
        while let Some((factor, part)) = parts.pop() {
            match *part.kind() {
                Kind::Ite(condition, a, b) if has_pointer(part) || part.range().high >= address_of(1) => {
                    let condition = self.number(condition)?.nonzero();
                    let (more, constant) = if self.decide(condition)? { a } else { b }.scaled(factor).linear();
                    parts.extend(more);
                    mixed.base += constant;
                }
                Kind::Var(_) if has_pointer(part) => match self.value(part, true)? {
                    Value::Pointer { object, offset } => {
                        let (object, offset) = locate(self, object, offset);
                        mixed.base += factor * address_of(object);
                        mixed.rest = mixed.rest + offset.scaled(factor);
                        mixed.objects += 1;
                    }
                    Value::Number(number) => {
                        mixed.rest = mixed.rest + number.scaled(factor);
                        mixed.has_forged |= number.as_constant() != Some(0);
                    }
                    _ => mixed.has_unknown = true,
                },
                _ => mixed.rest = mixed.rest + self.number(part)?.scaled(factor),
            }
        }
        Ok(mixed)
    }

    /// Pointers into different objects are never equal, whatever their offsets are.
    fn compare_pointers(&mut self, difference: Term, bounds: Interval) -> Flow<Term> {
        let mixed = self.mixed(difference, Self::in_memory)?;
        let ends = [bounds.low, bounds.high].into_iter().filter(|&end| end != NO_LOW && end != NO_HIGH);
        let is_far = ends.into_iter().all(|end| (end - mixed.base).abs() >= LARGEST_OBJECT);
        Ok(if mixed.has_unknown || (mixed.has_forged && (mixed.objects > 0 || is_far)) {
            self.any(Interval::BOOL).nonzero()
        } else if is_far && mixed.objects > 0 {
            bounds.contains(mixed.base).into()
        } else {
            (mixed.rest + mixed.base).within(bounds)
        })
    }

    pub fn number(&mut self, term: Term) -> Flow<Term> {
        let value = match *term.kind() {
            Kind::Constant(_) => term,
            Kind::Var(_) => match self.value(term, false)? {
                Value::Number(number) => number,
                _ => self.any(term.range()),
            },
            Kind::Within(inner, bounds) if has_pointer(inner) => self.compare_pointers(inner, bounds)?,
            Kind::Sum(..) if has_pointer(term) => match self.mixed(term, Self::in_memory)? {
                Mixed { base, rest, has_unknown: false, .. } if base.abs() < LARGEST_OBJECT => rest + base,
                _ => self.any(Interval::ALL),
            },
            _ if term.size() > LARGEST_TERM => self.any(term.range()),
            _ => {
                let mut halt = None;
                let value = term.map_children(|child| {
                    if halt.is_some() {
                        return 0.into();
                    }
                    self.number(child).unwrap_or_else(|own| {
                        halt = Some(own);
                        0.into()
                    })
                });
                halt.map_or(Ok(value), Err)?
            }
        };
        Ok(match *value.kind() {
            Kind::Binary(Operator::Float(..) | Operator::BitAnd, ..) => self.any(value.range()),
            Kind::Wrap(inner, range) if self.is_known(inner.within(range)) => inner,
            Kind::Binary(Operator::Divide | Operator::FloorDivide, dividend, divisor)
                if let Some((quotient, 0)) =
                    divisor.as_constant().filter(|&own| own > 0).and_then(|own| divided(dividend, own)) =>
            {
                quotient
            }
            Kind::Binary(Operator::Remainder, dividend, divisor) if divisor.as_constant().is_none() => {
                self.remainder(dividend, divisor, value.range())
            }
            _ if value.size() > LARGEST_TERM => self.any(value.range()),
            _ => value,
        })
    }

    /// It is linear while the dividend is below twice the divisor, as the index into a ring is.
    fn remainder(&mut self, dividend: Term, divisor: Term, range: Interval) -> Term {
        let any = self.any(range);
        let is_below = |value: Term| !value.less_than(0) & value.less_than(divisor);
        let is_positive = !dividend.less_than(0) & !divisor.at_most(0);
        let is_too_far = !dividend.less_than(0) & divisor.less_than(0) & (any.less_than(0) | !any.less_than(-divisor));
        let otherwise = ((is_positive & !is_below(any)) | is_too_far).ite(0.into(), any);
        is_below(dividend).ite(dividend, is_below(dividend - divisor).ite(dividend - divisor, otherwise))
    }

    pub fn condition(&mut self, term: Term) -> Flow<Term> {
        self.number(term.nonzero()).map(Term::nonzero)
    }
}

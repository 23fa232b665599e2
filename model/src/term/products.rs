//! Multiplies out the products of variables in a condition, so that equal polynomials become the same term. A solver
//! seldom finds out by itself that `(i + 1) * c` is `i * c + c`, least of all where both wrap.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::{Kind, Operator, Term, Var};

const MOST_MONOMIALS: usize = 64;
const HIGHEST_DEGREE: usize = 2;
/// A term with a product is split on at most so many of its own conditions.
const MOST_SPLITS: usize = 4;
const LARGEST_FACTOR: i128 = 1 << 40;

/// The factor of each sorted list of terms.
type Polynomial = BTreeMap<Vec<Term>, i128>;

fn is_product(term: Term) -> bool {
    matches!(term.kind(), Kind::Binary(Operator::Multiply, ..))
}

fn has_product(term: Term) -> bool {
    let mut is_found = false;
    term.walk(|part| is_found |= is_product(part));
    is_found
}

fn add_product(sum: &mut Polynomial, a: &Polynomial, b: &Polynomial) -> Option<()> {
    for ((own, own_factor), (other, other_factor)) in a.iter().flat_map(|own| b.iter().map(move |other| (own, other))) {
        let mut terms = [&own[..], &other[..]].concat();
        terms.sort_unstable();
        let is_low = terms.len() <= HIGHEST_DEGREE;
        let entry = sum.entry(terms).or_default();
        *entry = entry.checked_add(own_factor.checked_mul(*other_factor)?)?;
        (is_low && entry.abs() < LARGEST_FACTOR && sum.len() <= MOST_MONOMIALS).then_some(())?;
    }
    Some(())
}

/// One that equals the term, or with a modulus is congruent to it. `None` if that would be large.
fn polynomial(term: Term, modulus: Option<i128>) -> Option<Polynomial> {
    let constant = |value: i128| Polynomial::from([(Vec::new(), value)]);
    let mut sum = Polynomial::new();
    match *term.kind() {
        Kind::Constant(value) => return Some(constant(value)),
        Kind::Wrap(inner, range) if modulus.is_some_and(|own| range.count() % own == 0) => {
            return polynomial(inner, modulus);
        }
        Kind::Sum(ref parts, offset) => {
            sum = constant(offset);
            for &(factor, part) in parts {
                add_product(&mut sum, &constant(factor), &polynomial(part, modulus)?)?;
            }
        }
        Kind::Binary(Operator::Multiply, a, b) => {
            add_product(&mut sum, &polynomial(a, modulus)?, &polynomial(b, modulus)?)?
        }
        _ => _ = sum.insert(vec![term], 1),
    }
    Some(sum)
}

fn multiplied_out(term: Term, modulus: Option<i128>) -> Term {
    let Some(polynomial) = polynomial(term, modulus) else { return term };
    let product = |terms: &[Term]| terms.iter().fold(Term::from(1), |product, &own| product * own);
    Term::sum(&polynomial.iter().map(|(terms, &factor)| (factor, product(terms))).collect::<Vec<_>>(), 0)
}

/// The condition of a choice that keeps the term from being a polynomial.
fn first_choice(term: Term) -> Option<Term> {
    match *term.kind() {
        Kind::Ite(condition, ..) => Some(condition),
        Kind::Wrap(inner, _) => first_choice(inner),
        Kind::Sum(ref parts, _) => parts.iter().find_map(|part| first_choice(part.1)),
        Kind::Binary(Operator::Multiply, a, b) => first_choice(a).or_else(|| first_choice(b)),
        _ => None,
    }
}

/// The term where the condition has this value.
fn in_case(term: Term, condition: Term, holds: bool) -> Term {
    match *term.kind() {
        Kind::Ite(own, a, b) if own == condition => in_case(if holds { a } else { b }, condition, holds),
        Kind::Wrap(..) | Kind::Sum(..) | Kind::Binary(Operator::Multiply, ..) => {
            term.map_children(|part| in_case(part, condition, holds))
        }
        _ => term,
    }
}

#[derive(Default)]
struct Rewriter(FxHashMap<Term, Term>);

impl Rewriter {
    fn rewrite(&mut self, term: Term, splits: usize) -> Term {
        if let Some(&known) = self.0.get(&term) {
            return known;
        }
        let rewritten = match *term.kind() {
            _ if !has_product(term) => term,
            Kind::Within(inner, bounds) if let Some(condition) = first_choice(inner).filter(|_| splits > 0) => {
                let [a, b] = [true, false].map(|holds| in_case(inner, condition, holds).within(bounds));
                (condition & self.rewrite(a, splits - 1)) | (!condition & self.rewrite(b, splits - 1))
            }
            Kind::Wrap(inner, range) => multiplied_out(inner, Some(range.count())).wrap(range),
            Kind::Sum(..) | Kind::Binary(Operator::Multiply, ..) => {
                multiplied_out(term.map_children(|part| self.rewrite(part, splits)), None)
            }
            _ => term.map_children(|part| self.rewrite(part, splits)),
        };
        *self.0.entry(term).or_insert(rewritten)
    }
}

/// A factor that the equation gives a value, with that value.
fn definition(equation: Term, factors: &[Var]) -> Option<(Var, Term)> {
    let Kind::Within(sum, bounds) = *equation.kind() else { return None };
    let zero = sum - bounds.meet(sum.range()).as_point()?;
    let units = zero.linear().0.into_iter().filter(|part| part.0.abs() == 1);
    let mut solved = units.filter_map(|(sign, part)| Some((part.as_var()?, part - zero.scaled(sign))));
    solved.find(|&(var, value)| factors.contains(&var) && !value.mentions(var) && !has_product(value))
}

impl Term {
    /// A condition with the same solutions. One without a product stays as it is.
    pub fn with_plain_products(self) -> Term {
        let mut factors = Vec::new();
        self.walk(|part| factors.extend(is_product(part).then(|| part.vars()).into_iter().flatten()));
        if factors.is_empty() {
            return self;
        }
        let mut parts = self.conjuncts().to_vec();
        for at in 0..parts.len() {
            let Some((var, value)) = definition(parts[at], &factors) else { continue };
            for other in (0..parts.len()).filter(|&other| other != at) {
                parts[other] = parts[other].substitute(|own| (own == var).then_some(value));
            }
        }
        Rewriter::default().rewrite(Term::all(parts), MOST_SPLITS)
    }
}

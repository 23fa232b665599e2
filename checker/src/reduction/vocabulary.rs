//! The templates for invariants: which terms their equations and bounds may mention, going by what the system computes
//! and compares.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use propter_model::interval::Interval;
use propter_model::system::{INIT, System};
use propter_model::term::{Kind, Term, Var};
use propter_model::trace::Label;

use super::products::{is_fixed, products};

/// Where the bounds on any quantity or difference may lie.
const NEAR_ZERO: [i128; 3] = [-1, 0, 1];
const MOST_ELEMENTS: usize = 12;
const MOST_QUESTIONS: usize = 8;
/// If a variable moves in steps of at most this size, invariants may state its remainder, and that of related
/// variables.
const LONGEST_STRIDE: i128 = 16;

pub struct Vocabulary {
    /// The elements of arrays that the system reads.
    elements: Vec<Term>,
    products: Vec<Term>,
    /// The comparisons that the violation makes.
    questions: Vec<Term>,
    /// The terms that the system compares, each with the numbers near those that it is compared with.
    compared: BTreeMap<Term, Vec<i128>>,
    /// Variables that are computed from or compared with each other.
    kinds: UnionFind<usize>,
    /// The variables that wrap around as they are added to, and at which number.
    wrapping: BTreeMap<Var, i128>,
}

impl Vocabulary {
    pub fn of(system: &System, target: &Label) -> Vocabulary {
        let mut elements = Vec::new();
        let mut compared = BTreeMap::<Term, Vec<i128>>::new();
        let mut kinds = UnionFind::new(system.variables().len());
        let mut wrapping = BTreeMap::new();
        let mut strides = BTreeMap::new();
        let mut relate = |vars: Vec<Var>| {
            for pair in vars.windows(2) {
                kinds.union(pair[0].index(), pair[1].index());
            }
        };
        for transition in system.steps().chain([INIT]).map(|id| system.transition(id)) {
            transition.updates.iter().for_each(|&(var, value)| relate([vec![var], operands(value)].concat()));
            for &(var, value) in transition.updates.iter().filter(|update| !update.1.is_array()) {
                let sum = if let Kind::Wrap(sum, _) = *value.kind() { sum } else { value };
                if let Some(stride @ 2..=LONGEST_STRIDE) = (sum - var.term()).as_constant().map(i128::abs) {
                    strides.insert(var, stride);
                }
                value.walk(|part| match *part.kind() {
                    Kind::Wrap(sum, range)
                        if sum.mentions(var) && range == var.range() && range.count().count_ones() == 1 =>
                    {
                        wrapping.insert(var, range.count());
                    }
                    _ => {}
                });
            }
            for whole in transition.updates.iter().map(|update| update.1).chain([transition.guard]) {
                whole.walk(|term| match *term.kind() {
                    Kind::Select(..) if !term.has_input() => elements.push(term),
                    Kind::Within(inner, Interval { low, high }) => {
                        relate(operands(inner));
                        strides.extend(multiple_in(inner));
                        // Most large bounds come from the types, and only that of a fixed variable costs nothing.
                        let costs_nothing = inner.as_var().is_some_and(|var| is_fixed(system, var));
                        let largest = if costs_nothing { 1 << 64 } else { 1 << 24 };
                        let ends = [low, high].into_iter().filter(|end| end.unsigned_abs() < largest);
                        for end in ends.filter(|_| !inner.has_input()) {
                            compared.entry(inner).or_default().extend(NEAR_ZERO.map(|step| end + step));
                        }
                    }
                    _ => {}
                });
            }
        }
        for (strided, stride) in strides {
            let alike =
                system.variables().filter(|var| !var.info().is_array && kinds.equiv(var.index(), strided.index()));
            compared.extend(alike.map(|var| (var.term().wrap(Interval::new(0, stride - 1)), (0..stride).collect())));
        }
        elements.sort_unstable_by_key(|&element| (element.size(), element));
        elements.dedup();
        Vocabulary {
            elements,
            products: products(system),
            questions: questions(system, target),
            compared,
            kinds,
            wrapping,
        }
    }

    /// The comparisons of the violation that these variables decide.
    pub fn questions(&self, settled: &[Var]) -> Vec<Term> {
        self.questions.iter().copied().filter(|&question| is_about(question, settled)).take(MOST_QUESTIONS).collect()
    }

    /// What equations about these variables may mention.
    pub fn coordinates(&self, live: &[Var]) -> Vec<Term> {
        let products = self.products.iter().copied().filter(|&product| is_about(product, live));
        self.quantities(live).into_iter().chain(products).collect()
    }

    fn quantities(&self, live: &[Var]) -> Vec<Term> {
        let scalars = live.iter().map(|var| var.term()).filter(|term| !term.is_array());
        let elements = self.elements.iter().copied().filter(|&element| is_about(element, live)).take(MOST_ELEMENTS);
        scalars.chain(elements).collect()
    }

    /// The terms over these variables that may have bounds, and where those may lie.
    pub fn thresholds(&self, live: &[Var]) -> BTreeMap<Term, Vec<i128>> {
        let coordinates = self.quantities(live);
        let mut thresholds = self.compared.clone();
        thresholds.retain(|&term, _| is_about(term, live));
        let kind = |term: Term| operands(term).first().map(|var| self.kinds.find(var.index()));
        for (at, &a) in coordinates.iter().enumerate() {
            let differences = coordinates[..at].iter().filter(|&&b| kind(a) == kind(b)).map(|&b| a - b);
            differences.chain([a]).for_each(|term| thresholds.entry(term).or_default().extend(NEAR_ZERO));
        }
        thresholds
    }

    pub fn modulus(&self, live: &[Var]) -> Option<i128> {
        live.iter().filter_map(|var| self.wrapping.get(var)).copied().max()
    }
}

fn questions(system: &System, target: &Label) -> Vec<Term> {
    let mut questions = Vec::new();
    for id in system.steps().filter(|&id| target.allows(id)) {
        system
            .transition(id)
            .guard
            .walk(|test| questions.extend(matches!(test.kind(), Kind::Within(..)).then_some(test)));
    }
    questions.sort_unstable();
    questions.dedup();
    questions
}

/// For a counter that is compared with a multiple, such as `i < 2 * n`: the counter and the factor.
fn multiple_in(compared: Term) -> Option<(Var, i128)> {
    let [(_, a), (_, b)] = compared.linear().0[..] else { return None };
    [(a, b), (b, a)].into_iter().find_map(|(counter, limit)| {
        let Kind::Wrap(product, _) = *limit.kind() else { return None };
        let [(factor @ 2..=LONGEST_STRIDE, _)] = product.linear().0[..] else { return None };
        Some((counter.as_var().filter(|var| !var.is_input())?, factor))
    })
}

fn is_about(term: Term, live: &[Var]) -> bool {
    term.vars().iter().all(|var| live.contains(var))
}

/// The variables whose values flow into the term, as opposed to those that choose among them.
fn operands(term: Term) -> Vec<Var> {
    match *term.kind() {
        Kind::Var(_) => term.as_var().filter(|var| !var.is_input()).into_iter().collect(),
        Kind::Sum(ref parts, _) => parts.iter().flat_map(|part| operands(part.1)).collect(),
        Kind::Wrap(inner, _) | Kind::Select(inner, _) => operands(inner),
        Kind::Ite(_, a, b) | Kind::Store(a, _, b) if term.size() < 200 => [operands(a), operands(b)].concat(),
        _ => Vec::new(),
    }
}

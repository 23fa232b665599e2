//! Keeps the net linear. A product or a quotient of variables becomes an input, of which the guard says how it grows
//! with its operands.
//!
//! Where the first thread deals out shares such as `n * t / threads`, one round's end is the next one's start. So such
//! a term also gets a variable, which carries its value from step to step.

use std::collections::BTreeMap;

use propter_model::interval::Interval;
use propter_model::term::{Kind as Node, Operator, Term, Var};

use crate::{Kind, Net, Transition, Variable};

const FIRST_INPUT: usize = 1 << 22;
/// Two factors in this range have a product that fits a word.
const HALF_WORDS: Interval = Interval::of_bits(32, false);

/// A product or a quotient, with linear terms for its operands and its value.
#[derive(Clone, Copy)]
struct Operation {
    operator: Operator,
    operands: [Term; 2],
    value: Term,
}

/// Replaces the products and quotients of one step.
struct Replacer<'c> {
    carried: &'c BTreeMap<Term, Var>,
    operations: BTreeMap<Term, Operation>,
}

fn is_product(term: Term) -> bool {
    match *term.kind() {
        Node::Binary(Operator::Multiply | Operator::Multiply64, ..) => true,
        Node::Binary(Operator::Divide | Operator::Remainder, _, divisor) => divisor.as_constant().is_none(),
        _ => false,
    }
}

fn outermost_products(term: Term, found: &mut Vec<Term>) {
    if is_product(term) {
        found.push(term)
    } else {
        term.kind().for_each_child(|child| outermost_products(child, found))
    }
}

impl Operation {
    /// That its operands are such that the axioms apply.
    fn is_tame(&self) -> Term {
        let [a, b] = self.operands;
        match self.operator {
            Operator::Multiply => !a.less_than(0) & !b.less_than(0),
            Operator::Multiply64 => a.within(HALF_WORDS) & b.within(HALF_WORDS),
            Operator::Divide => !a.less_than(0) & !b.at_most(0),
            _ => false.into(),
        }
    }

    fn is_quotient(&self) -> bool {
        self.operator == Operator::Divide
    }

    /// Each factor with the other one.
    fn factors(&self) -> Vec<[Term; 2]> {
        let [a, b] = self.operands;
        if self.is_quotient() { Vec::new() } else { vec![[a, b], [b, a]] }
    }

    fn axioms(&self) -> Term {
        let by_factor = |[own, other]: [Term; 2]| own.equals(0).ite(self.value.equals(0), other.at_most(self.value));
        let size = if self.is_quotient() {
            self.value.at_most(self.operands[0])
        } else {
            Term::all(self.factors().into_iter().map(by_factor))
        };
        !self.is_tame() | (!self.value.less_than(0) & size)
    }

    fn axioms_with(&self, other: &Operation) -> Term {
        let mut axioms = Vec::new();
        if self.is_quotient() && other.is_quotient() {
            let is_less = self.operands[1].equals(other.operands[1]) & self.operands[0].at_most(other.operands[0]);
            axioms.push(!is_less | self.value.at_most(other.value));
        }
        for [factor, cofactor] in other.factors() {
            if self.is_quotient() && self.operands[0] == other.value {
                let divisor = self.operands[1];
                axioms.push(!factor.at_most(divisor) | self.value.at_most(cofactor));
                axioms.push(!divisor.at_most(factor) | cofactor.at_most(self.value));
            }
            for [own, _] in self.factors().into_iter().filter(|own| own[1] == cofactor) {
                axioms.push(match (factor - own).as_constant() {
                    Some(distance) => other.value.equals(self.value + cofactor.scaled(distance)),
                    None => !own.at_most(factor) | self.value.at_most(other.value),
                });
            }
        }
        !(self.is_tame() & other.is_tame()) | Term::all(axioms)
    }
}

impl Replacer<'_> {
    fn linear(&mut self, term: Term) -> Term {
        if let Some(known) = self.operations.get(&term) {
            return known.value;
        }
        let (Node::Binary(operator, a, b), true) = (term.kind(), is_product(term)) else {
            return term.map_children(|child| self.linear(child));
        };
        let operands = [self.linear(*a), self.linear(*b)];
        let value = self
            .carried
            .get(&term)
            .copied()
            .unwrap_or_else(|| Var::input(FIRST_INPUT + self.operations.len(), term.range()));
        self.operations.insert(term, Operation { operator: *operator, operands, value: value.term() });
        value.term()
    }

    fn axioms(&self) -> Term {
        let pairs = self
            .operations
            .iter()
            .flat_map(|a| self.operations.iter().filter(move |b| a.0 != b.0).map(move |b| a.1.axioms_with(b.1)));
        Term::all(self.operations.values().map(Operation::axioms).chain(pairs))
    }
}

/// The terms in new tokens that the next round of the first thread's loop will have too.
fn dealt(transition: &Transition, of_stage: &[Var]) -> Vec<Term> {
    let mut found = Vec::new();
    transition.gives.iter().flat_map(|given| &given.values).for_each(|&value| outermost_products(value, &mut found));
    let is_carried =
        |term: &Term| term.vars().iter().all(|var| of_stage.contains(var)) && transition.after(*term) != *term;
    found.into_iter().filter(is_carried).collect()
}

pub fn without_products(mut net: Net) -> Net {
    let loops = net.transitions.iter().filter(|own| own.action.stage == own.next_stage);
    let terms: Vec<Term> =
        loops.filter_map(|own| Some(dealt(own, &net.stages[own.action.stage?].variables))).flatten().collect();
    let is_own = |var: &Var| {
        net.variable(*var).is_first_threads
            || net.transitions.iter().all(|own| own.action.stage.is_some() || own.after(var.term()) == var.term())
    };
    let terms: Vec<Term> = terms.into_iter().filter(|term| term.vars().iter().all(is_own)).collect();
    let mut carried = BTreeMap::new();
    for term in terms {
        carried.entry(term).or_insert_with(|| {
            let var = Var::state(net.variables.len(), term.range());
            net.variables.push(Variable {
                var,
                name: net.show(term),
                identity: var.index(),
                kind: Kind::Data,
                is_first_threads: true,
            });
            var
        });
    }
    let at_stage = |stage: Option<usize>| -> BTreeMap<Term, Var> {
        let has_meaning = |term: &Term| {
            stage.is_some_and(|own| term.vars().iter().all(|var| net.stages[own].variables.contains(var)))
        };
        carried.iter().filter(|own| has_meaning(own.0)).map(|(&term, &var)| (term, var)).collect()
    };
    for transition in &mut net.transitions {
        let known = at_stage(transition.action.stage);
        let mut replacer = Replacer { carried: &known, operations: BTreeMap::new() };
        let next: Vec<_> =
            at_stage(transition.next_stage).into_iter().map(|(term, var)| (var, transition.after(term))).collect();
        transition.updates.extend(next);
        let of_tokens = transition
            .gives
            .iter_mut()
            .flat_map(|own| own.values.iter_mut().chain([&mut own.count, &mut own.condition]));
        let terms = transition
            .updates
            .iter_mut()
            .map(|update| &mut update.1)
            .chain(of_tokens)
            .chain([&mut transition.action.guard]);
        terms.for_each(|term| *term = replacer.linear(*term));
        transition.updates.retain(|update| update.1 != update.0.term());
        transition.action.guard = transition.action.guard & replacer.axioms();
    }
    for action in net.hazards.iter_mut().map(|hazard| &mut hazard.action).chain(&mut net.waits) {
        let known = at_stage(action.stage);
        let mut replacer = Replacer { carried: &known, operations: BTreeMap::new() };
        action.guard = replacer.linear(action.guard) & replacer.axioms();
    }
    let added: Vec<Vec<Var>> =
        (0..net.stages.len()).map(|stage| at_stage(Some(stage)).into_values().collect()).collect();
    net.stages.iter_mut().zip(added).for_each(|(stage, added)| stage.variables.extend(added));
    net
}

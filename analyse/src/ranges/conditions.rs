//! What holds whenever a block is entered: the conditions of the branches that every path to it takes.

use propter_model::interval::Interval;
use propter_model::term::{Kind, Term, Var};

use crate::body::{Action, Body, Exit};
use crate::instances::{InstanceId, Instances, Site};

/// So many of the block's dominators are looked at, and so many of their operations.
const FARTHEST: usize = 64;

/// Each says that a term lies in an interval, or outside it.
#[derive(Default)]
pub struct Conditions(Vec<(Term, Interval, bool)>);

type Ranges<'a> = &'a dyn Fn(Var) -> Interval;

impl Conditions {
    /// By the branches alone.
    pub fn of(body: &Body, block: usize) -> Conditions {
        let mut conditions = Conditions::default();
        for own in dominators(body, block) {
            // A block that two edges lead to has its predecessor twice.
            if let [from] = body.blocks[own].predecessors[..] {
                let entries = body.edges(from).iter().filter(|edge| edge.to == own);
                entries.for_each(|edge| conditions.add(edge.condition, true));
            }
        }
        conditions
    }

    /// Also by the assumptions and calls that the thread has got past, up to the operation with this index.
    pub fn before(instances: &Instances, instance: InstanceId, block: usize, end: usize) -> Conditions {
        let body = &instances.all[instance].body;
        let mut conditions = Conditions::of(body, block);
        let earlier = dominators(body, block).flat_map(|own| {
            let all = body.blocks[own].operations.clone();
            (all.start..if own == block { all.end.min(end) } else { all.end }).rev()
        });
        for operation in earlier.take(FARTHEST) {
            match (&body.operations[operation].action, instances.callees(Site { instance, operation })) {
                (&Action::Assume(condition), _) => conditions.add(condition, true),
                (Action::Call { arguments, .. }, &[callee])
                    if let [argument] = arguments[..]
                        && returns_only_if_true(&instances.all[callee].body) =>
                {
                    conditions.add(argument.nonzero(), true);
                }
                _ => {}
            }
        }
        conditions
    }

    pub fn add(&mut self, condition: Term, truth: bool) {
        match *condition.kind() {
            Kind::Not(inner) => self.add(inner, !truth),
            Kind::And(ref parts) if truth => parts.iter().for_each(|&part| self.add(part, true)),
            Kind::Within(inner, bounds) => self.0.push((inner, bounds, truth)),
            _ => {}
        }
    }

    /// Drops those that say nothing about the term.
    pub fn about(mut self, term: Term) -> Conditions {
        let vars = term.vars();
        self.0.retain(|own| vars.iter().any(|&var| own.0.mentions(var)));
        self
    }

    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.0.iter().flat_map(|own| own.0.vars())
    }

    /// It grows with the ranges of the variables, and is empty if the block cannot be entered with those.
    pub fn range(&self, term: Term, ranges: Ranges) -> Interval {
        let of = |part: Term| self.range(part, ranges);
        let truth = |range: Interval, bounds: Interval| match range {
            _ if range.is_empty() => range,
            _ if bounds.includes(range) => Interval::point(1),
            _ if bounds.meet(range).is_empty() => Interval::point(0),
            _ => Interval::BOOL,
        };
        let strict = |a: Interval, b: Interval, both: &dyn Fn(Interval, Interval) -> Interval| {
            [a, b].into_iter().find(|own| own.is_empty()).unwrap_or_else(|| both(a, b))
        };
        let computed = match *term.kind() {
            Kind::Var(_) => term.as_var().map_or(term.range(), |var| self.of_variable(var, ranges)),
            Kind::Sum(ref parts, constant) => parts.iter().fold(Interval::point(constant), |sum, &(factor, part)| {
                strict(sum, of(part), &|sum, part| sum.plus(part.scaled(factor)))
            }),
            Kind::Binary(operator, a, b) => strict(of(a), of(b), &|a, b| operator.range(a, b)),
            Kind::Wrap(inner, range) => {
                Some(of(inner)).filter(|&own| own.is_empty() || range.includes(own)).unwrap_or(range)
            }
            Kind::Ite(condition, a, b) => match of(condition) {
                own if own.is_empty() => own,
                own => own.as_point().map_or_else(|| hull(of(a), of(b)), |value| of(if value == 0 { b } else { a })),
            },
            Kind::Within(inner, bounds) => truth(of(inner), bounds),
            Kind::Not(inner) => truth(of(inner), Interval::point(0)),
            Kind::And(ref parts) => {
                parts.iter().fold(Interval::point(1), |all, &part| strict(all, of(part), &Interval::times))
            }
            _ => term.range(),
        };
        let own = self.0.iter().filter(|own| own.0 == term);
        own.fold(computed.meet(term.range()), |range, &(_, bounds, truth)| restricted(range, bounds, truth))
    }

    /// A bound on a sum bounds each of its variables, given the others.
    fn of_variable(&self, var: Var, ranges: Ranges) -> Interval {
        let mut range = ranges(var);
        for &(sum, bounds, truth) in self.0.iter().filter(|own| own.0 != var.term() && own.0.mentions(var)) {
            let Some(&(factor @ (1 | -1), _)) = sum.linear().0.iter().find(|part| part.1 == var.term()) else {
                continue;
            };
            let rest = Conditions::default().range(sum - var.term().scaled(factor), ranges);
            let allowed = restricted(sum.range(), bounds, truth);
            range = if rest.is_empty() || allowed.is_empty() {
                EMPTY
            } else {
                range.meet(allowed.plus(rest.scaled(-1)).scaled(factor))
            };
        }
        range
    }
}

fn dominators(body: &Body, block: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(block), |&own| Some(body.blocks[own].dominator).filter(|_| own > 0)).take(FARTHEST)
}

/// Whether the function checks its one parameter, and does not return if that is zero.
fn returns_only_if_true(body: &Body) -> bool {
    let [parameter] = body.parameters[..] else { return false };
    let if_zero = |var: Var| if var == parameter { Interval::point(0) } else { var.range() };
    let mut returns = (0..body.blocks.len()).filter(|&own| matches!(body.blocks[own].exit, Exit::Return(_)));
    body.blocks.len() <= FARTHEST
        && returns.all(|own| Conditions::of(body, own).range(parameter.term(), &if_zero).is_empty())
}

pub const EMPTY: Interval = Interval::new(1, 0);

pub fn hull(a: Interval, b: Interval) -> Interval {
    if a.is_empty() {
        b
    } else if b.is_empty() {
        a
    } else {
        a.hull(b)
    }
}

fn restricted(range: Interval, bounds: Interval, is_inside: bool) -> Interval {
    if is_inside || range.is_empty() { range.meet(bounds) } else { range.without(bounds) }
}

//! Splits the transitions of loops by the branches inside them, so that each piece is linear where it can be.

use std::borrow::Cow;

use propter_model::interval::Interval;
use propter_model::proof::{Argument, Division};
use propter_model::system::{IDLE, System, Transition, TransitionId};
use propter_model::term::{Kind, Term, Values};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Unknown;
use crate::solver::Solver;
use crate::solver::projection::branch_taken;
use crate::transformers::cycle::loops;

/// A transition with more pieces than this stays whole.
const MOST_PIECES: usize = 40;

/// A system with the pieces as further transitions. It has the same runs without the ones that they replace.
pub struct Pieces<'s> {
    system: Cow<'s, System>,
    originals: FxHashMap<TransitionId, TransitionId>,
    /// The transitions that are replaced and their pieces, in the order in which the pieces are numbered.
    divided: Vec<(TransitionId, Vec<Transition>)>,
    replaced: FxHashSet<TransitionId>,
}

/// Whether it has branches, and few enough to try.
fn is_worth_splitting(transition: &Transition) -> bool {
    let mut in_guard = false;
    let mut in_updates = FxHashSet::default();
    let terms =
        transition.guard.conjuncts().iter().copied().filter(|part| part.vars().iter().any(|var| !var.is_input()));
    terms.for_each(|part| {
        part.walk(|term| in_guard |= matches!(term.kind(), Kind::Not(_) | Kind::Ite(..) | Kind::Wrap(..)))
    });
    for &(_, value) in transition.updates.iter().filter(|update| !update.1.is_array()) {
        value.walk(|term| {
            if matches!(term.kind(), Kind::Within(..) | Kind::Wrap(..)) {
                in_updates.insert(term);
            }
        });
    }
    (in_guard || !in_updates.is_empty()) && in_updates.len() < MOST_PIECES / 2
}

/// Strengthens "the term is outside this interval" to the side of the interval that the model is on.
fn one_sided(literal: Term, model: &Values) -> Term {
    let Kind::Not(inner) = literal.kind() else { return literal };
    match *inner.kind() {
        Kind::Within(term, hole) if term.evaluate(model).is_some_and(|value| value < hole.low) => {
            term.within(Interval::at_most(hole.low - 1))
        }
        Kind::Within(term, hole) => term.within(Interval::at_least(hole.high + 1)),
        _ => literal,
    }
}

fn split(transition: &Transition, solver: &mut Solver) -> Result<Option<Vec<Transition>>, Unknown> {
    let mut pieces = Vec::new();
    let mut rest = transition.guard;
    let values: Vec<Term> = transition.updates.iter().map(|update| update.1).collect();
    while pieces.len() <= MOST_PIECES {
        let model = match solver.satisfy(rest) {
            Ok(Some(model)) => model,
            Ok(None) => return Ok(Some(pieces)),
            Err(_) => break,
        };
        let Some((guard, values)) = branch_taken(transition.guard, &values, &model) else { break };
        let guard = Term::all(guard.conjuncts().iter().map(|&literal| one_sided(literal, &model)));
        let updates = transition.updates.iter().map(|update| update.0).zip(values).collect();
        pieces.push(Transition { guard, updates, ..transition.clone() });
        rest = rest & !guard;
    }
    solver.check_deadline().map(|()| None)
}

impl<'s> Pieces<'s> {
    pub fn new(system: &'s System, solver: &mut Solver) -> Result<Pieces<'s>, Unknown> {
        let mut pieces = Pieces {
            system: Cow::Borrowed(system),
            originals: FxHashMap::default(),
            divided: Vec::new(),
            replaced: FxHashSet::default(),
        };
        for id in loops(system.steps().filter(|&id| id != IDLE), system).concat() {
            let transition = system.transition(id);
            if !is_worth_splitting(transition) {
                continue;
            }
            let Some(parts) = split(transition, solver)? else { continue };
            pieces.replaced.insert(id);
            pieces.divided.push((id, parts.clone()));
            for Transition { name, guard, updates, control } in parts {
                let piece = match control {
                    Some(control) => pieces.system.to_mut().add_move(name, control, guard, updates),
                    None => pieces.system.to_mut().add_transition(name, guard, updates),
                };
                pieces.originals.insert(piece, id);
            }
        }
        Ok(pieces)
    }

    pub fn system(&self) -> &System {
        &self.system
    }

    /// The divisions for a proof file, or `None` if no transition is replaced.
    pub fn argument(&self) -> Option<Argument> {
        let piece =
            |piece: &Transition| (piece.guard.into(), piece.updates.iter().map(|update| update.1.into()).collect());
        let division = |(id, pieces): &(TransitionId, Vec<_>)| Division {
            transition: id.0,
            pieces: pieces.iter().map(piece).collect(),
        };
        (!self.divided.is_empty()).then(|| Argument::Pieces(self.divided.iter().map(division).collect()))
    }

    /// The system, if it has pieces.
    pub fn into_system(self) -> Option<System> {
        if let Cow::Owned(system) = self.system { Some(system) } else { None }
    }

    pub fn is_replaced(&self, transition: TransitionId) -> bool {
        self.replaced.contains(&transition)
    }

    pub fn original(&self, transition: TransitionId) -> TransitionId {
        self.originals.get(&transition).copied().unwrap_or(transition)
    }
}

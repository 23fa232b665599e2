//! Symbolic inputs. An input stays open until the program's own comparisons split its values.

use fastrand::Rng;
use propter_model::interpreter::{Datum, Oracle, Source, UNINITIALISED};
use propter_model::interval::Interval;
use propter_model::term::{Role, Term, Var};

use super::path::Path;
use super::record::Record;
use super::state::State;
use crate::Unknown;
use crate::solver::Solver;

/// An address with more values than this is not followed to all of them.
const MOST_VALUES: usize = 260;
/// A turn is taken again for each of its ways, so it is split after so many forks at the latest.
const MOST_FORKS: usize = 3;

/// How a turn goes at each place where it could go several ways.
pub type Script = Vec<i128>;

/// Answers the interpreter's questions about inputs during one turn.
pub struct Inputs<'a> {
    pub solver: &'a mut Solver,
    pub path: Path,
    /// The indices of the inputs that the state or the path depends on, sorted.
    pub taken: Vec<usize>,
    /// The way to take at each fork. Once the turn has used it up, new decisions are appended.
    pub script: Script,
    position: usize,
    /// Whether it has forked on an input.
    has_split: bool,
    /// The scripts of the ways not taken. A random run has no use for them.
    pub alternatives: Vec<Script>,
    pub rng: Option<&'a mut Rng>,
    pub record: Option<&'a mut Record>,
    pub is_spurious: bool,
    /// Whether a long range of bytes may be written in one step.
    pub may_sweep: bool,
    /// Why some ways may have been missed.
    pub incompleteness: Option<Unknown>,
    /// Whether the way that was taken may be impossible.
    pub is_void: bool,
}

impl<'a> Inputs<'a> {
    pub(super) fn new(solver: &'a mut Solver, state: &State, script: Script) -> Inputs<'a> {
        Inputs::after(solver, state.path.clone(), state.inputs.clone(), script)
    }

    pub fn after(solver: &'a mut Solver, path: Path, taken: Vec<usize>, script: Script) -> Inputs<'a> {
        Inputs {
            solver,
            path,
            taken,
            script,
            position: 0,
            has_split: false,
            alternatives: Vec::new(),
            rng: None,
            record: None,
            is_spurious: false,
            may_sweep: true,
            incompleteness: None,
            is_void: false,
        }
    }

    pub fn has_forked(&self) -> bool {
        self.position > 0
    }

    /// Whether the turn should stop soon, so that its ways can meet again.
    pub fn should_rejoin(&self) -> bool {
        self.has_split || self.position >= MOST_FORKS
    }

    fn follow(&mut self, otherwise: impl FnOnce(&mut Self) -> Option<i128>) -> Option<i128> {
        if self.position == self.script.len() {
            let next = otherwise(self)?;
            self.script.push(next);
        }
        self.position += 1;
        Some(self.script[self.position - 1])
    }

    fn fork(&mut self, one_in: u32) -> bool {
        let first = |this: &mut Self| {
            let Some(rng) = &mut this.rng else {
                this.alternatives.push([&this.script[..], &[1]].concat());
                return Some(0);
            };
            Some((rng.u32(..one_in) == 0).into())
        };
        self.follow(first) == Some(1)
    }

    /// One of so many ways that the program has no say in. The first way is 0.
    pub fn pick(&mut self, count: usize) -> usize {
        let first = |this: &mut Self| {
            let others = (1..count).rev().map(|way| [&this.script[..], &[way as i128]].concat());
            this.alternatives.extend(others);
            Some(0)
        };
        if count == 1 { 0 } else { self.follow(first).unwrap_or(0) as usize }
    }

    fn is_possible(&mut self, condition: Term) -> bool {
        self.solver.is_satisfiable(condition).unwrap_or_else(|unknown| {
            self.incompleteness = Some(unknown);
            false
        })
    }
}

impl Oracle for Inputs<'_> {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        let known = match source {
            Source::Spurious => Some(self.fork(8).into()),
            Source::Pace => Some(if self.may_sweep { range.high } else { range.low }),
            _ => range.as_point(),
        };
        self.is_spurious |= source == Source::Spurious && known == Some(1);
        let value = known.map(Datum::Known).unwrap_or_else(|| {
            let index = self.taken.iter().enumerate().take_while(|(at, index)| at == *index).count();
            self.taken.insert(index, index);
            let role = if source == Source::Uninitialised { UNINITIALISED } else { Role::Input(0) };
            Datum::Open(Var::input(index, range).with_role(role).term())
        });
        if let Some(record) = &mut self.record {
            record.note_choice(value, range);
        }
        Some(value)
    }

    fn decide(&mut self, condition: Term) -> bool {
        let known = Term::all(self.path.extract(condition.vars()));
        let holds = match (self.is_possible(known & condition), self.is_possible(known & !condition)) {
            (true, true) => {
                self.has_split = true;
                self.fork(2)
            }
            (can_hold, can_fail) if self.incompleteness.is_none() => {
                debug_assert!(can_hold || can_fail, "a path can hold");
                self.path.add(known);
                return can_hold;
            }
            (can_hold, can_fail) => {
                self.is_void |= !can_hold && !can_fail;
                can_hold
            }
        };
        let assumed = if holds { condition } else { !condition };
        self.path.add(if self.is_void { known } else { known & assumed });
        if let Some(record) = self.record.as_mut().filter(|_| !self.is_void) {
            record.note_condition(assumed);
        }
        holds
    }

    fn fix(&mut self, term: Term) -> Option<i128> {
        for _ in 0..MOST_VALUES {
            let value = self.follow(|this| {
                let known = Term::all(this.path.clone().extract(term.vars()));
                term.evaluate(&*this.solver.satisfy(known).ok()??)
            })?;
            // The first way of a fork is the one where the condition fails, and that should be the short one.
            let differs = !term.equals(value);
            if differs.is_false() || !self.decide(differs) || self.is_void {
                return Some(value);
            }
        }
        None
    }
}

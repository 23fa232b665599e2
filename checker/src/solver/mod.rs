//! Satisfiability of conditions. Most questions are settled by bounds; Z3 starts only when one is not.

pub mod bounds;
mod floats;
mod products;
pub mod projection;
#[cfg(test)]
mod tests;
mod z3_backend;

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use propter_model::term::{Term, Values};
use rustc_hash::FxHashMap;

use crate::{Cancellation, Unknown};
pub use z3_backend::Interrupter;
use z3_backend::Z3;

pub type Model = Rc<Values>;

/// The cache is emptied when it has this many answers.
const LARGEST_CACHE: usize = 200_000;

/// For a question with a background, in Z3's units. A usual one takes a few thousand.
const FIRST_WORK: u32 = 400_000;
const MOST_RETRIES: u32 = 10;
const NAP: Duration = Duration::from_millis(5);

/// When to give up.
#[derive(Clone, Default)]
pub struct Limit {
    pub deadline: Option<Instant>,
    pub cancel: Option<Arc<AtomicBool>>,
    pub cancellation: Option<Arc<Cancellation>>,
    pub bytes: Option<usize>,
    /// While it is set, the search sleeps whenever it looks at its limits.
    pub pause: Option<Arc<AtomicBool>>,
}

impl Limit {
    /// Whether the process has more than this percentage of the memory that it may have. It takes a system call.
    pub fn exceeds(&self, percent: usize) -> bool {
        let is_over =
            |most: usize| memory_stats::memory_stats().is_some_and(|used| used.physical_mem > most / 100 * percent);
        self.bytes.is_some_and(is_over)
    }

    pub fn check(&self) -> Result<(), Unknown> {
        if self.is_reached() { Err(Unknown::Deadline) } else { Ok(()) }
    }

    pub fn is_reached(&self) -> bool {
        while self.pause.as_ref().is_some_and(|pause| pause.load(Ordering::Relaxed)) && !self.has_ended() {
            std::thread::sleep(NAP);
        }
        self.has_ended()
    }

    fn has_ended(&self) -> bool {
        self.cancel.as_ref().is_some_and(|cancel| cancel.load(Ordering::Relaxed))
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

pub struct Solver {
    pub limit: Limit,
    z3: Option<Z3>,
    answers: FxHashMap<Term, Option<Model>>,
    /// While false, a question that needs Z3 fails instead.
    pub may_use_z3: bool,
    /// A measure of the effort so far that is the same in every process.
    pub work: usize,
}

impl Solver {
    pub fn new(limit: Limit) -> Solver {
        Solver { limit, z3: None, answers: FxHashMap::default(), may_use_z3: true, work: 0 }
    }

    pub fn set_limit(&mut self, limit: Limit) {
        self.limit = limit;
        if let Some(z3) = &mut self.z3 {
            z3.forget_timeout();
        }
    }

    pub fn check_deadline(&self) -> Result<(), Unknown> {
        self.limit.check()
    }

    /// Values that make the condition true, if there are any.
    pub fn satisfy(&mut self, condition: Term) -> Result<Option<Model>, Unknown> {
        if let Some(known) = condition.as_constant() {
            return Ok((known != 0).then(Model::default));
        }
        if let Some(answer) = self.answers.get(&condition) {
            return Ok(answer.clone());
        }
        self.check_deadline()?;
        self.work += 1;
        let answer = match bounds::solve(condition) {
            Some(answer) => answer,
            None if let Some(values) = floats::try_samples(condition) => Some(values),
            None if !self.may_use_z3 => return Err(Unknown::Formula("it needs Z3".into())),
            None if let Some(values) = self.with_small_factors(condition) => Some(values),
            None => {
                self.work += 10;
                let answer = self.z3.get_or_insert_with(Z3::new).solve(condition.with_plain_products(), &self.limit);
                answer.or_else(|unknown| self.check_deadline().and(Err(unknown)))?
            }
        };
        if self.answers.len() >= LARGEST_CACHE {
            self.answers.clear();
        }
        Ok(self.answers.entry(condition).or_insert(answer.map(Rc::new)).clone())
    }

    /// The same for a condition together with a background, which many questions in a row share. A solver that has been
    /// asked this way must not be asked in any other.
    pub fn satisfy_given(&mut self, background: Term, condition: Term) -> Result<Option<Values>, Unknown> {
        if condition.is_false() || background.is_false() {
            return Ok(None);
        }
        self.check_deadline()?;
        self.work += 1;
        let z3 = self.z3.get_or_insert_with(|| Z3::limited(true, FIRST_WORK));
        z3.set_background(background);
        let mut answer = z3.solve(condition, &self.limit);
        // Either arithmetic solver can get lost in remainders, but seldom both, or one that starts afresh.
        for retry in 0..MOST_RETRIES {
            if answer.is_ok() {
                break;
            }
            self.check_deadline()?;
            answer = Z3::limited(retry % 2 == 0, FIRST_WORK << (retry / 2)).solve(background & condition, &self.limit);
        }
        answer.or_else(|unknown| self.check_deadline().and(Err(unknown)))
    }

    /// A solution of linear conditions without constants, whose variables have no bound but zero. It may miss one.
    pub fn satisfy_homogeneous(&mut self, condition: Term) -> Result<Option<Values>, Unknown> {
        let found = (!condition.is_false())
            .then(|| self.z3.get_or_insert_with(Z3::new).solve_homogeneous(condition, &self.limit));
        self.check_deadline().map(|()| found.flatten())
    }

    pub fn is_satisfiable(&mut self, condition: Term) -> Result<bool, Unknown> {
        Ok(self.satisfy(condition)?.is_some())
    }

    /// Whether the condition is satisfiable, where a question that the solver gives up on counts as satisfiable.
    pub fn may_hold(&mut self, condition: Term) -> Result<bool, Unknown> {
        self.is_satisfiable(condition).or_else(|_| self.check_deadline().map(|()| true))
    }

    pub fn implies(&mut self, premise: Term, conclusion: Term) -> Result<bool, Unknown> {
        Ok(premise.evidently_implies(conclusion) || !self.is_satisfiable(premise & !conclusion)?)
    }

    /// The indices of a minimal part of the conditions that is unsatisfiable, given that all together are. It prefers
    /// early ones.
    pub fn core(&mut self, conditions: &[Term]) -> Result<Vec<usize>, Unknown> {
        let mut core = Vec::new();
        let mut candidates = conditions.len();
        loop {
            let needed = Term::all(core.iter().map(|&index| conditions[index]));
            if !self.is_satisfiable(needed)? {
                return Ok(core);
            }
            // The shortest prefix that is unsatisfiable with the core ends in a member of it.
            let mut satisfiable = 0;
            while candidates - satisfiable > 1 {
                let middle = (satisfiable + candidates) / 2;
                let prefix = Term::all(conditions[..middle].iter().copied());
                if self.is_satisfiable(needed & prefix)? { satisfiable = middle } else { candidates = middle }
            }
            candidates -= 1;
            core.push(candidates);
        }
    }
}

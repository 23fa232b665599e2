//! Sleep sets. A transition sleeps if every run that takes it next is as good as one that has taken it earlier.

use fixedbitset::FixedBitSet;
use propter_model::system::TransitionId;
use propter_model::term::Term;
use rustc_hash::{FxHashMap, FxHashSet};

use super::path::Path;
use super::threads::Threads;
use crate::Unknown;
use crate::solver::Solver;

/// What the reduced system knows of a state without looking at its data.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Place {
    /// The location of each thread.
    pub locations: Vec<i128>,
    /// See [`super::orders::Preference`].
    pub turn: usize,
    /// The sleep set, sorted.
    pub asleep: Vec<TransitionId>,
}

/// Remembers the answers that hold under any order of preference.
#[derive(Default)]
pub struct Sleep {
    always_overtakes: FxHashMap<(TransitionId, TransitionId), bool>,
    is_dead_end: FxHashMap<Place, bool>,
}

impl Sleep {
    /// Whether, in every state, `sleeper` after `step` can be put before it.
    pub fn always_overtakes(
        &mut self,
        threads: &Threads,
        solver: &mut Solver,
        sleeper: TransitionId,
        step: TransitionId,
    ) -> Result<bool, Unknown> {
        if threads.owner(sleeper) == threads.owner(step) || threads.are_apart(sleeper, step) {
            return Ok(threads.owner(sleeper) != threads.owner(step));
        }
        if let Some(&known) = self.always_overtakes.get(&(sleeper, step)) {
            return Ok(known);
        }
        let places = [sleeper, step].map(|id| (threads.control(id).counter, threads.control(id).from));
        let matters = Path::empty(threads.system, places).order_matters(threads.system, step, sleeper);
        let overtakes = !solver.may_hold(matters)?;
        self.always_overtakes.insert((sleeper, step), overtakes);
        Ok(overtakes)
    }

    /// Whether the violation cannot follow, as far as the control flow tells: mostly for a thread that never wakes.
    pub fn is_dead_end(&mut self, threads: &Threads, solver: &mut Solver, place: &Place) -> Result<bool, Unknown> {
        let key = Place { turn: 0, ..place.clone() };
        if let Some(&known) = self.is_dead_end.get(&key) {
            return Ok(known);
        }
        let is_dead_end = !self.may_reach_target(threads, solver, place)?;
        self.is_dead_end.insert(key, is_dead_end);
        Ok(is_dead_end)
    }

    fn may_reach_target(&mut self, threads: &Threads, solver: &mut Solver, place: &Place) -> Result<bool, Unknown> {
        let mut reached: Vec<(usize, i128)> = place.locations.iter().copied().enumerate().collect();
        let mut asleep = place.asleep.clone();
        let mut taken = FxHashSet::default();
        loop {
            let mut moves = FixedBitSet::with_capacity(threads.count());
            reached[threads.count()..].iter().for_each(|&(thread, _)| moves.insert(thread));
            // A thread that has nowhere else to be cannot be joined.
            let is_blocked = |guard: Term| {
                let stuck = |var| threads.with_counter(var).filter(|&thread| !moves.contains(thread));
                guard.substitute(|var| stuck(var).map(|thread| place.locations[thread].into())).is_false()
            };
            let offered = reached.iter().flat_map(|&(thread, location)| threads.leaving(thread, location)).copied();
            let offered = offered.filter(|id| !asleep.contains(id) && !taken.contains(id));
            let steps: Vec<_> = offered.filter(|&id| !is_blocked(threads.system.transition(id).guard)).collect();
            if steps.is_empty() || steps.iter().any(|&id| threads.target.allows(id)) {
                return Ok(!steps.is_empty());
            }
            for step in steps {
                taken.insert(step);
                for thread in threads.started_by(step) {
                    let moves = threads.transitions(thread);
                    reached.extend(moves.iter().map(|&id| (thread, threads.control(id).from)));
                }
                reached.push((threads.owner(step), threads.control(step).to));
                for sleeper in std::mem::take(&mut asleep) {
                    if self.always_overtakes(threads, solver, sleeper, step)? {
                        asleep.push(sleeper);
                    }
                }
            }
        }
    }
}

//! The plans whose runs have got to something new, and which of them is varied next.

use std::cell::Cell;
use std::rc::Rc;

use fastrand::Rng;

use super::atlas::Atlas;
use super::forks::Fork;
use super::plan::{Input, Plan};
use super::tracker::First;

/// Only so many readings of each site are changed at random.
const MOST_MUTATED: u32 = 6;
/// Of so many seeds that are drawn, the one that has had the least work is taken.
const CANDIDATES: usize = 4;

pub struct Seed {
    pub plan: Plan,
    /// The inputs that its run has read, in order.
    pub inputs: Vec<Input>,
    /// Other runs have gone these ways, but not after what this one has done before.
    pub forks: Vec<Fork>,
    pub patience: usize,
    pub route: u64,
    /// What the runs of the plans that were made from it have taken.
    pub work: Cell<usize>,
}

/// The run that has come closest to a target.
struct Approach {
    /// In blocks, and then whether it had created no thread.
    distance: (u32, bool),
    seed: Rc<Seed>,
    /// How many inputs it had read by then.
    inputs: usize,
}

pub struct Seeds {
    all: Vec<Rc<Seed>>,
    /// Those whose runs have had the most threads, and how many that is.
    crowded: (usize, Vec<Rc<Seed>>),
    /// By target.
    approaches: Vec<Option<Approach>>,
}

impl Seed {
    pub fn new(plan: Plan, mut inputs: Vec<Input>, forks: Vec<Fork>, patience: usize, route: u64) -> Seed {
        inputs.retain(|input| input.round < MOST_MUTATED);
        inputs.shrink_to_fit();
        Seed { plan, inputs, forks, patience, route, work: Cell::new(0) }
    }
}

impl Seeds {
    pub fn new(target_count: usize) -> Seeds {
        Seeds { all: Vec::new(), crowded: Default::default(), approaches: (0..target_count).map(|_| None).collect() }
    }

    /// `firsts` are its run's features. With `is_news`, some are new code of the user's.
    pub fn add(&mut self, seed: Seed, firsts: &[First], is_news: bool, threads: usize, atlas: &Atlas) -> Rc<Seed> {
        let seed = Rc::new(seed);
        if threads > self.crowded.0 {
            self.crowded = (threads, Vec::new());
        }
        self.crowded.1.extend((threads == self.crowded.0).then(|| seed.clone()));
        for (target, approach) in self.approaches.iter_mut().enumerate() {
            let distances =
                firsts.iter().filter_map(|first| Some((atlas.distance(first.feature, target)?, first.step)));
            let Some((distance, step)) = distances.min() else { continue };
            if approach
                .as_ref()
                .is_none_or(|known| distance < known.distance || (distance == known.distance && is_news))
            {
                let inputs = seed.inputs.partition_point(|input| input.step < step);
                *approach = Some(Approach { distance, seed: seed.clone(), inputs });
            }
        }
        self.all.push(seed.clone());
        seed
    }

    /// The plan with another's values too. One with many threads may have the set-up that this one lacks for a race.
    pub fn crossed(&self, mut plan: Plan, rng: &mut Rng) -> Plan {
        let crowded = rng.choice(&self.crowded.1).filter(|_| rng.bool());
        let mut other = crowded.unwrap_or_else(|| self.any(rng)).plan.clone();
        if rng.bool() {
            std::mem::swap(&mut plan, &mut other);
        }
        plan.borrow_from(&other);
        plan
    }

    fn any(&self, rng: &mut Rng) -> &Rc<Seed> {
        &self.all[rng.usize(..self.all.len())]
    }

    /// With how many of its inputs come before the point that matters most.
    pub fn choose(&self, is_directed: bool, rng: &mut Rng) -> Option<(Rc<Seed>, usize)> {
        let count = if self.all.is_empty() { 0 } else { CANDIDATES };
        (0..count).map(|_| self.draw(is_directed, rng)).min_by_key(|own| own.0.work.get())
    }

    fn draw(&self, is_directed: bool, rng: &mut Rng) -> (Rc<Seed>, usize) {
        let seed = match rng.choice(&self.approaches).and_then(Option::as_ref).filter(|_| is_directed) {
            Some(approach) if rng.u32(..3) > 0 => return (approach.seed.clone(), approach.inputs),
            Some(approach) => &approach.seed,
            None => self.any(rng),
        };
        (seed.clone(), seed.inputs.len())
    }
}

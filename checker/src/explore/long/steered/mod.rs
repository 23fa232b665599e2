//! Long runs whose inputs are steered toward some statements, through a program's options and set-up.
//!
//! It is a directed greybox fuzzer (Böhme et al., 2017) on the interpreter. A *plan* gives some inputs their values. One
//! whose run gets to new code is kept as a *seed*. The next plan changes an input of a seed, mostly one near the point
//! where its run came closest to a target. Each run also draws its own schedule.
//!
//! Chance seldom spells a word or hits a number. So the inputs for the other way of each branch are worked out too, and
//! these [forks](forks) come first.

mod atlas;
mod forks;
mod inversion;
mod leads;
mod mutation;
mod plan;
mod tracker;

use std::cell::Cell;

use std::rc::Rc;

use fastrand::Rng;
use fixedbitset::FixedBitSet;
use propter_model::interpreter::{Choice, Schedule};
use propter_model::program::Program;
use propter_model::source::Span;

use super::origin::Origin;
use super::policy::Policy;
use super::run::{Ending, Find, Run};
use super::values::Values;
use super::{MEMORY_SHARE, SHORT_TURNS, WORK_AT_A_TIME, WORK_OF_START};
use crate::explore::Goal;
use crate::explore::record::LONGEST_SCHEDULE;
use crate::solver::Limit;
use crate::{Options, Unknown};
use atlas::Atlas;
use forks::{Fork, Forks};
use leads::{Base, Lead, Leads};
use mutation::Mutator;
use plan::{Input, Plan};
pub use tracker::Tracker;

/// A run ends after so many steps in code that it has been in before. A few get eight times as many, again and again.
const LEAST_PATIENCE: usize = 3_000;
const MOST_PATIENCE: usize = LEAST_PATIENCE << 9;
/// The search gives up once it has found nothing new for so many steps for each block, and for so many times as long as
/// it has taken to find the rest.
const FRUITLESS_WORK_PER_BLOCK: usize = 2_000;
const FRUITLESS_SHARE: usize = 8;
/// Of the runs that reach only code where an earlier one was not valid, one in so many is looked at.
const RUNS_PER_RETRIAL: u32 = 32;

/// Only so many readings of each site are changed at random.
const MOST_MUTATED: u32 = 6;
/// Forks are sought among so many steps of a run, and get this many times the work of all else while there are any.
const LONGEST_FORKED: usize = 1_000_000;
const FORKS_SHARE: usize = 3;
/// Of so many seeds that are drawn, the one that has had the least work is taken.
const CANDIDATES: usize = 4;

/// Knows more than the interpreter about which runs can really happen.
pub trait Judge {
    /// How many of the steps are sure to be possible.
    fn valid_steps(&mut self, choices: &[Choice]) -> usize;

    /// Whether the search is over with this violation.
    fn accepts(&mut self, violation: Schedule) -> bool;
}

struct Seed {
    plan: Plan,
    /// The inputs that its run has read, in order.
    inputs: Vec<Input>,
    /// Other runs have gone these ways, but not after what this one has done before.
    forks: Vec<Fork>,
    patience: usize,
    route: u64,
    /// What the runs of the plans that were made from it have taken.
    work: Cell<usize>,
}

/// What the next run is to try.
struct Trial {
    plan: Plan,
    patience: usize,
    /// The seed that it is made from, and the input in which it differs, if that is only one.
    parent: Option<(Rc<Seed>, Option<Input>)>,
}


/// The run that has come closest to a target.
struct Approach {
    /// In blocks, and then whether it had created no thread.
    distance: (u32, bool),
    seed: Rc<Seed>,
    /// How many inputs it had read by then.
    inputs: usize,
}

struct Search<'p> {
    goal: &'p Goal<'p>,
    origin: Rc<Origin<'p>>,
    atlas: Rc<Atlas>,
    rng: Rng,
    mutator: Mutator,
    seeds: Vec<Rc<Seed>>,
    forks: Forks,
    leads: Leads,
    /// By target.
    approaches: Vec<Option<Approach>>,
    /// The features that valid runs have had, and those that any have.
    covered: FixedBitSet,
    tried: FixedBitSet,
}

/// Goes on until the judge accepts a violation, or nothing new has turned up for long. It proves nothing.
pub fn steer(
    program: &Program,
    goal: &Goal,
    targets: &[Span],
    judge: &mut dyn Judge,
    options: &Options,
) -> Result<(), Unknown> {
    let atlas = Rc::new(Atlas::of(program, targets));
    let features = FixedBitSet::with_capacity(atlas.feature_count());
    let mut search = Search {
        goal,
        origin: Origin::initial(program),
        rng: Rng::with_seed(goal.seed),
        mutator: Mutator::default(),
        seeds: Vec::new(),
        forks: Forks::default(),
        leads: Leads::default(),
        approaches: targets.iter().map(|_| None).collect(),
        covered: features.clone(),
        tried: features,
        atlas,
    };
    let limit = options.limit();
    let (mut work, mut directed_work, mut last_fruit, mut retry) = (0, 0, 0, None);
    let mut led_work = 0;
    while work - last_fruit < FRUITLESS_WORK_PER_BLOCK * search.atlas.block_count + FRUITLESS_SHARE * last_fruit {
        // The seeds that come closest get half of the work. A flag that they lack may be set only by some other.
        let is_directed = 2 * directed_work < work - led_work;
        let may_follow = retry.is_none() && led_work <= FORKS_SHARE * (work - led_work) + WORK_AT_A_TIME;
        let lead = may_follow.then(|| search.leads.next(&search.forks, &search.mutator, &mut search.rng)).flatten();
        let (is_led, trial) = (lead.is_some(), lead.as_ref().map(Trial::of).or(retry.take()));
        let Trial { plan, patience, parent } = trial.unwrap_or_else(|| search.next_trial(is_directed));
        let (mut run, violation) = search.take_run(plan, patience, &limit)?;
        if violation.is_some_and(|violation| judge.accepts(violation)) {
            break;
        }
        let cost = run.work + WORK_OF_START;
        work += cost;
        led_work += cost * usize::from(is_led);
        directed_work += cost * usize::from(is_directed && !is_led);
        let tracker = run.take_tracker();
        let (is_cut_short, route) = (tracker.is_stale(run.journal.len()), tracker.route);
        let seed = search.keep(tracker, &run, lead.as_ref(), judge);
        if let Some(Lead { base, fork, .. }) = lead {
            fork.changes.iter().for_each(|(input, _)| search.mutator.learn(input, route != base.route));
        }
        if let Some((parent, change)) = parent {
            parent.work.update(|work| work + cost);
            change.into_iter().for_each(|input| search.mutator.learn(&input, route != parent.route));
        }
        let Some(seed) = seed else { continue };
        last_fruit = work;
        let (features, steps) = (search.covered.count_ones(..), run.journal.len());
        let (leads, end) = (search.leads.len(), run.describe_end(program));
        log::debug!(target: "steering", "{features} features after {work} steps, {leads} leads, by a run of {steps}: {end}");
        // A long loop of the set-up may be all that is in the way.
        if is_cut_short && !run.has_threads() && patience < MOST_PATIENCE {
            retry = Some(Trial { plan: seed.plan.clone(), patience: MOST_PATIENCE, parent: None });
        }
    }
    Ok(())
}

impl Trial {
    fn of(Lead { base, fork, .. }: &Lead) -> Trial {
        let mut plan = base.plan.clone();
        plan.take(fork);
        Trial { plan, patience: base.patience, parent: None }
    }
}

impl<'p> Search<'p> {
    fn next_trial(&mut self, is_directed: bool) -> Trial {
        if self.seeds.is_empty() {
            return Trial { plan: Plan::default(), patience: LEAST_PATIENCE, parent: None };
        }
        let candidates = [(); CANDIDATES].map(|()| self.draw_seed(is_directed));
        let (seed, focus) = candidates.into_iter().min_by_key(|own| own.0.work.get()).expect("there are candidates");
        let rng = &mut self.rng;
        let mut plan = seed.plan.clone();
        let is_crossed = rng.u32(..8) == 0;
        if is_crossed {
            plan.borrow_from(&self.seeds[rng.usize(..self.seeds.len())].plan);
        }
        let fork = rng.choice(&seed.forks).filter(|_| rng.u32(..4) == 0);
        fork.into_iter().for_each(|fork| plan.take(fork));
        let count = u32::from(fork.is_none()) + rng.u32(..).trailing_zeros().min(4);
        let changes: Vec<Input> =
            (0..count).filter_map(|_| self.mutator.change(&mut plan, &seed.inputs, focus, &self.atlas, rng)).collect();
        // Each length gets about the same effort.
        let power = (rng.u32(..).trailing_zeros() / 4).min(3);
        let change = changes.first().filter(|_| count == 1 && !is_crossed && fork.is_none()).copied();
        Trial { plan, patience: MOST_PATIENCE.min(seed.patience << (3 * power)), parent: Some((seed, change)) }
    }

    /// With how many of its inputs come before the point that matters most.
    fn draw_seed(&mut self, is_directed: bool) -> (Rc<Seed>, usize) {
        let rng = &mut self.rng;
        let seed = match rng.choice(&self.approaches).and_then(Option::as_ref).filter(|_| is_directed) {
            Some(approach) if rng.u32(..3) > 0 => return (approach.seed.clone(), approach.inputs),
            Some(approach) => &approach.seed,
            None => &self.seeds[rng.usize(..self.seeds.len())],
        };
        (seed.clone(), seed.inputs.len())
    }

    fn take_run(&mut self, plan: Plan, patience: usize, limit: &Limit) -> Result<(Run<'p>, Option<Schedule>), Unknown> {
        let values = Values::steered(self.rng.fork(), Tracker::new(self.atlas.clone(), plan, patience));
        let policy = Policy::draw(&mut self.rng, SHORT_TURNS);
        let mut run = Run::new(self.goal, self.origin.clone(), policy, values, LONGEST_SCHEDULE, self.rng.fork());
        limit.check()?;
        loop {
            let pause = run.work + WORK_AT_A_TIME;
            while run.work < pause {
                match run.advance() {
                    None => {}
                    Some(Ending::Found(Find::Violation(violation))) => return Ok((run, Some(violation))),
                    Some(_) => return Ok((run, None)),
                }
            }
            limit.check()?;
            if limit.exceeds(MEMORY_SHARE) {
                return Ok((run, None));
            }
        }
    }

    /// Makes a seed of the run, if its valid part has got to something new. Its forks count also if it follows a lead.
    fn keep(&mut self, tracker: Tracker, run: &Run, lead: Option<&Lead>, judge: &mut dyn Judge) -> Option<Rc<Seed>> {
        let is_led = lead.is_some();
        let Tracker { plan, mut inputs, mut firsts, route, .. } = tracker;
        let lacks =
            |known: &FixedBitSet, firsts: &[tracker::First]| firsts.iter().any(|first| !known.contains(first.feature));
        let known = if self.rng.u32(..RUNS_PER_RETRIAL) == 0 { &self.covered } else { &self.tried };
        let may_be_seed = lacks(known, &firsts);
        if !may_be_seed && !is_led {
            return None;
        }
        self.tried.extend(firsts.iter().map(|first| first.feature));
        let choices = Vec::from_iter(run.journal.choices_from(0));
        // The judge takes long. Mostly a run is valid up to where no valid one has been.
        let uncovered = firsts.iter().find(|first| !self.covered.contains(first.feature));
        let valid = if may_be_seed { judge.valid_steps(&choices) } else { uncovered.map_or(usize::MAX, |own| own.step) };
        firsts.retain(|first| first.step < valid);
        inputs.retain(|input| input.step < valid);
        let is_seed = lacks(&self.covered, &firsts);
        if !is_seed && !is_led {
            return None;
        }
        let longest_gap = firsts.windows(2).map(|pair| pair[1].step.saturating_sub(pair[0].step)).max().unwrap_or(0);
        let patience = LEAST_PATIENCE + longest_gap + longest_gap / 4;
        let steps = choices.into_iter().take(valid.min(LONGEST_FORKED));
        let forks = self.forks.of_run(&self.atlas, self.origin.state.clone(), steps, &inputs, is_seed);
        let (new, forks): (Vec<Fork>, Vec<Fork>) = forks.into_iter().partition(|fork| fork.is_new);
        let reach = firsts.iter().filter(|first| first.is_users).count();
        self.leads.add(Base { plan: plan.clone(), patience, route, reach }, new, lead);
        if !is_seed {
            return None;
        }
        let is_news = firsts.iter().any(|first| first.is_users && !self.covered.contains(first.feature));
        self.covered.extend(firsts.iter().map(|first| first.feature));
        inputs.retain(|input| input.round < MOST_MUTATED);
        let seed = Rc::new(Seed { plan, inputs, forks, patience, route, work: Cell::new(0) });
        for (target, approach) in self.approaches.iter_mut().enumerate() {
            let distances =
                firsts.iter().filter_map(|first| Some((self.atlas.distance(first.feature, target)?, first.step)));
            if let Some((distance, step)) = distances.min()
                && approach
                    .as_ref()
                    .is_none_or(|known| distance < known.distance || (distance == known.distance && is_news))
            {
                let inputs = seed.inputs.partition_point(|input| input.step < step);
                *approach = Some(Approach { distance, seed: seed.clone(), inputs });
            }
        }
        self.seeds.push(seed.clone());
        Some(seed)
    }
}

//! Long runs whose inputs are steered toward some statements, through a program's options and set-up.
//!
//! It is a directed greybox fuzzer (Böhme et al., 2017) on the interpreter. A *plan* gives some inputs their values. One
//! whose run gets to new code is kept as a *seed*. The next plan changes an input of a seed, mostly one near the point
//! where its run came closest to a target. Each run also draws its own schedule.
//!
//! Chance seldom spells a word or hits a number. So the inputs for the other way of each branch are worked out too, and
//! these [forks](forks) come first.

mod atlas;
mod board;
mod detours;
mod forks;
mod inversion;
mod leads;
mod mutation;
mod plan;
mod seeds;
mod tracker;

use std::collections::BTreeSet;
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
pub use board::Board;
use board::Seat;
use detours::Detours;
use forks::{Fork, Forks};
use leads::{Base, Lead, Leads};
use mutation::Mutator;
use plan::{Input, Plan};
use seeds::{Seed, Seeds};
use tracker::First;
pub use tracker::Tracker;

/// A run ends after so many steps in code that it has been in before. A few get eight times as many, again and again.
const LEAST_PATIENCE: usize = 3_000;
const MOST_PATIENCE: usize = LEAST_PATIENCE << 9;
/// The runs with more patience than this get one part of the work in so many.
const LONG_PATIENCE: usize = LEAST_PATIENCE << 4;
const LONG_SHARE: usize = 5;
/// The search gives up once it has found nothing new for so many steps for each block, and for so many times as long as
/// it has taken to find the rest.
const FRUITLESS_WORK_PER_BLOCK: usize = 2_000;
const FRUITLESS_SHARE: usize = 8;
/// A fork gets only a few tries, so one search may give up by bad luck. Where little else can decide, it starts afresh.
const STARTS_IN_APPLICATION: usize = 4;
/// Of the runs that reach only code where an earlier one was not valid, one in so many is looked at.
const RUNS_PER_RETRIAL: u32 = 32;
/// Forks are sought among so many steps of a run, and get this many times the work of all else while there are any.
const LONGEST_FORKED: usize = 1_000_000;
const FORKS_SHARE: usize = 2;

/// Knows more than the interpreter about which runs can really happen.
pub trait Judge {
    /// How many of the steps are sure to be possible.
    fn valid_steps(&mut self, choices: &[Choice]) -> usize;

    /// Whether the search is over with this violation.
    fn accepts(&mut self, violation: Schedule) -> bool;
}

/// What the next run is to try.
struct Trial {
    plan: Plan,
    patience: usize,
    reason: Reason,
}

enum Reason {
    /// It is the first, a detour, or a seed's again with more patience.
    Own,
    /// Another search has found it, and follows its leads.
    Told,
    Lead(Lead),
    /// With the input in which it differs from the seed, if that is only one.
    Mutation {
        seed: Rc<Seed>,
        change: Option<Input>,
        is_directed: bool,
    },
}

/// The steps that runs have taken: in all, for each purpose, and up to the latest seed.
#[derive(Default)]
struct Work {
    all: usize,
    led: usize,
    directed: usize,
    long: usize,
    at_last_seed: usize,
}

struct Search<'a, 'p> {
    program: &'p Program,
    goal: &'p Goal<'p>,
    origin: Rc<Origin<'p>>,
    atlas: Rc<Atlas>,
    seat: Seat<'a>,
    rng: Rng,
    mutator: Mutator,
    seeds: Seeds,
    forks: Forks,
    leads: Leads,
    detours: Detours,
    /// These come before all else.
    due: Vec<Trial>,
    /// The features that valid runs have had, and those that any have.
    covered: FixedBitSet,
    tried: FixedBitSet,
    work: Work,
}

/// Goes on until a judge accepts a violation, or nothing new has turned up for long. It proves nothing. Several searches
/// may run side by side with one board.
pub fn steer(
    program: &Program,
    goal: &Goal,
    targets: &[Span],
    board: &Board,
    judge: &mut dyn Judge,
    options: &Options,
) -> Result<(), Unknown> {
    let (atlas, mut seat) = (Rc::new(Atlas::of(program, targets)), board.seat());
    let mut rng = Rng::with_seed(goal.seed + seat.number as u64);
    let limit = options.limit();
    for _ in 0..if program.absent.trusts_all { STARTS_IN_APPLICATION } else { 1 } {
        let features = FixedBitSet::with_capacity(atlas.feature_count());
        let mut search = Search {
            program,
            goal,
            origin: Origin::initial(program),
            rng,
            seat,
            mutator: Mutator::default(),
            seeds: Seeds::new(targets.len()),
            forks: Forks::default(),
            leads: Leads::default(),
            detours: Detours::default(),
            due: Vec::new(),
            covered: features.clone(),
            tried: features,
            work: Work::default(),
            atlas: atlas.clone(),
        };
        while !board.is_closed() && !search.is_fruitless() {
            let trial = search.next_trial();
            if search.take(trial, judge, &limit)? {
                board.close();
            }
        }
        (rng, seat) = (search.rng, search.seat);
    }
    Ok(())
}

impl<'p> Search<'_, 'p> {
    fn is_fruitless(&self) -> bool {
        let Work { all, at_last_seed, .. } = self.work;
        all - at_last_seed >= FRUITLESS_WORK_PER_BLOCK * self.atlas.block_count + FRUITLESS_SHARE * at_last_seed
    }

    fn next_trial(&mut self) -> Trial {
        let told = || self.seat.read().map(|(plan, patience)| Trial { plan, patience, reason: Reason::Told });
        if let Some(trial) = self.due.pop().or_else(told) {
            return trial;
        }
        let other_work = self.work.all - self.work.led;
        if self.work.led <= FORKS_SHARE * other_work + WORK_AT_A_TIME
            && let Some(lead) = self.leads.next(&self.forks, &self.mutator, &mut self.rng)
        {
            let mut plan = lead.base.plan.clone();
            plan.take(&lead.fork, lead.fork.spells || self.rng.u32(..4) > 0);
            return Trial { plan, patience: lead.base.patience, reason: Reason::Lead(lead) };
        }
        // The seeds that come closest get half of the work. A flag that they lack may be set only by some other.
        self.mutation(2 * self.work.directed < other_work)
    }

    fn mutation(&mut self, is_directed: bool) -> Trial {
        let rng = &mut self.rng;
        let Some((seed, focus)) = self.seeds.choose(is_directed, rng) else {
            return Trial { plan: Plan::default(), patience: LEAST_PATIENCE, reason: Reason::Own };
        };
        let mut plan = seed.plan.clone();
        let is_crossed = rng.u32(..4) == 0;
        if is_crossed {
            plan = self.seeds.crossed(plan, rng);
        }
        let fork = rng.choice(&seed.forks).filter(|_| rng.u32(..4) == 0);
        fork.into_iter().for_each(|fork| plan.take(fork, rng.bool()));
        let count = u32::from(fork.is_none() && !is_crossed) + rng.u32(..).trailing_zeros().min(4);
        let changes: Vec<Input> =
            (0..count).filter_map(|_| self.mutator.change(&mut plan, &seed.inputs, focus, &self.atlas, rng)).collect();
        // Each length gets about the same effort.
        let patience = MOST_PATIENCE.min(seed.patience << (3 * (rng.u32(..).trailing_zeros() / 4).min(3)));
        let change = changes.first().filter(|_| count == 1 && !is_crossed && fork.is_none()).copied();
        Trial { plan, patience, reason: Reason::Mutation { seed, change, is_directed } }
    }

    /// Tells whether the judge has accepted a violation.
    fn take(
        &mut self,
        Trial { plan, patience, reason }: Trial,
        judge: &mut dyn Judge,
        limit: &Limit,
    ) -> Result<bool, Unknown> {
        let is_thrifty = LONG_SHARE * self.work.long > self.work.all && !matches!(reason, Reason::Told);
        let patience = if is_thrifty { patience.min(LONG_PATIENCE) } else { patience };
        let (mut run, violation) = self.run(plan, patience, limit)?;
        let tracker = run.take_tracker();
        if let Some(violation) = violation {
            if judge.accepts(violation) {
                return Ok(true);
            }
            let valid = judge.valid_steps(&Vec::from_iter(run.journal.choices_from(0)));
            let detours = self.detours.around(&tracker, valid).into_iter();
            self.due.extend(detours.map(|plan| Trial { plan, patience, reason: Reason::Own }));
        }
        self.charge(&reason, run.work + WORK_OF_START, patience, tracker.route);
        let is_cut_short = tracker.is_stale(run.journal.len());
        let Some(seed) = self.keep(tracker, &run, &reason, judge) else { return Ok(false) };
        self.work.at_last_seed = self.work.all;
        log::debug!(
            target: "steering",
            "{} features after {} steps, {} leads, by a run of {}: {}",
            self.covered.count_ones(..), self.work.all, self.leads.len(), run.journal.len(), run.describe_end(self.program)
        );
        // A long loop of the set-up may be all that is in the way.
        if is_cut_short && !run.has_threads() && patience < MOST_PATIENCE && !matches!(reason, Reason::Told) {
            self.due.push(Trial { plan: seed.plan.clone(), patience: MOST_PATIENCE, reason: Reason::Own });
        }
        Ok(false)
    }

    fn run(&mut self, plan: Plan, patience: usize, limit: &Limit) -> Result<(Run<'p>, Option<Schedule>), Unknown> {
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

    /// Notes what a run has cost, and whether the changed inputs have given it another route.
    fn charge(&mut self, reason: &Reason, cost: usize, patience: usize, route: u64) {
        self.work.all += cost;
        self.work.long += cost * usize::from(patience > LONG_PATIENCE);
        match reason {
            Reason::Own | Reason::Told => {}
            Reason::Lead(Lead { base, fork, .. }) => {
                self.work.led += cost;
                fork.changes.iter().for_each(|(input, _)| self.mutator.learn(input, route != base.route));
            }
            Reason::Mutation { seed, change, is_directed } => {
                self.work.directed += cost * usize::from(*is_directed);
                seed.work.update(|work| work + cost);
                change.iter().for_each(|input| self.mutator.learn(input, route != seed.route));
            }
        }
    }

    /// Makes a seed of the run, if its valid part has got to something new. Its forks count also if it follows a lead.
    fn keep(&mut self, tracker: Tracker, run: &Run, reason: &Reason, judge: &mut dyn Judge) -> Option<Rc<Seed>> {
        let threads = tracker.threads();
        let Tracker { plan, mut inputs, mut firsts, route, .. } = tracker;
        let lead = if let Reason::Lead(lead) = reason { Some(lead) } else { None };
        let first_beyond = |known: &FixedBitSet, firsts: &[First]| {
            firsts.iter().find(|first| !known.contains(first.feature)).map(|first| first.step)
        };
        let is_retried = matches!(reason, Reason::Told | Reason::Own) || self.rng.u32(..RUNS_PER_RETRIAL) == 0;
        let may_be_seed = first_beyond(if is_retried { &self.covered } else { &self.tried }, &firsts).is_some();
        if !may_be_seed && lead.is_none() {
            return None;
        }
        self.tried.extend(firsts.iter().map(|first| first.feature));
        let choices = Vec::from_iter(run.journal.choices_from(0));
        // The judge takes long. Mostly a run is valid up to where no valid one has been.
        let valid = match may_be_seed {
            true => judge.valid_steps(&choices),
            false => first_beyond(&self.covered, &firsts).unwrap_or(usize::MAX),
        };
        firsts.retain(|first| first.step < valid);
        inputs.retain(|input| input.step < valid);
        let is_seed = first_beyond(&self.covered, &firsts).is_some();
        if !is_seed && lead.is_none() {
            return None;
        }
        let longest_gap = firsts.windows(2).map(|pair| pair[1].step.saturating_sub(pair[0].step)).max().unwrap_or(0);
        let patience = LEAST_PATIENCE + longest_gap + longest_gap / 4;
        let entered = firsts.iter().filter(|first| first.is_users && !self.covered.contains(first.feature));
        let (news, lines): (Vec<_>, BTreeSet<_>) =
            entered.map(|own| (own.step, self.atlas.line_of(own.feature))).unzip();
        let steps = choices.into_iter().take(valid.min(LONGEST_FORKED));
        let forks = self.forks.of_run(&self.atlas, self.origin.state.clone(), steps, &inputs, is_seed.then_some(&news));
        let (mut new, known): (Vec<Fork>, Vec<Fork>) = forks.into_iter().partition(|fork| fork.is_new);
        let is_told = matches!(reason, Reason::Told);
        new.iter_mut().for_each(|fork| fork.is_at_frontier &= !is_told);
        let reach = firsts.iter().filter(|first| first.is_users).count();
        self.leads.add(Base { plan: plan.clone(), patience, route, reach }, new, lead);
        if !is_seed {
            return None;
        }
        log::debug!(target: "steering", "new lines: {lines:?}");
        self.covered.extend(firsts.iter().map(|first| first.feature));
        if !is_told && !news.is_empty() {
            self.seat.tell(plan.clone(), patience);
        }
        let seed = Seed::new(plan, inputs, known, patience, route);
        Some(self.seeds.add(seed, &firsts, !news.is_empty(), threads, &self.atlas))
    }
}

//! Sound analyses of a whole program for races, deadlocks and overflows, function by function and without inlining.
//!
//! ```c
//! struct counter { pthread_mutex_t lock; int count; };
//! void add(struct counter *c) { pthread_mutex_lock(&c->lock); c->count++; pthread_mutex_unlock(&c->lock); }
//! ```
//!
//! | step | module | what it finds here |
//! |---|---|---|
//! | 1 | `ssa` | `&c->count` lies 40 bytes behind `&c->lock` |
//! | 2 | `pointers` | which counters `c` may be, who calls `add`, and that those counters escape their thread |
//! | 3 | `flow` | the lock at `c` is held at both accesses |
//! | 4 | `threads`, `joins` | which threads call `add`, and whether two of them may run at once |
//! | 5 | `races`, `waits` | two accesses to one `count` hold the same lock, whose holder never waits |
//! | | `ranges` | for `overflow` instead: how large `count` can get |
//! | 6 | `ways_out` | no run follows a pointer that was lost track of, or gets to a construct without a model |
//! | 7 | `open_world` | if one may, what still holds |
//! | 8 | `slice` | for each suspect, a small program on which the tableau may prove it |
//!
//! A race here is two threads that are about to access the same byte, under sequential consistency. Atomic accesses never
//! race with each other. Plain ones are kept apart by locks, creation, joins and `pthread_once`, and by *publication*: an
//! object is its maker's own until a pointer to it is stored. That last argument needs the store and the load of the
//! pointer to synchronise, so under a weaker memory model it fails if they are relaxed atomics. Nothing else is ever
//! concluded from an atomic access, but on a slice.

mod body;
mod builder;
mod departures;
mod findings;
mod flow;
mod formats;
mod guards;
mod instances;
mod joins;
mod library;
mod members;
mod objects;
mod offsets;
mod open_world;
mod pointers;
mod races;
mod ranges;
mod slice;
mod sources;
mod ssa;
mod threads;
mod waits;
mod watch;
mod ways_out;
mod wording;

use std::time::{Duration, Instant};

use propter_model::program::Program;
use propter_model::property::Property;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub use findings::{Finding, Findings, Side, Standing, WayOut};
use flow::{ContextId, Flow, Visit};
use guards::Unreliable;
use instances::Site;
use joins::Awaited;
use pointers::Pointers;
use slice::Slicer;
pub use slice::{Outcome, Prover};
use threads::{ThreadId, Threads};
pub use watch::{Effort, Mismatch};

/// The points-to analysis may take so many steps, and so many more for each instruction.
const LEAST_WORK: usize = 10_000_000;
const WORK_PER_INSTRUCTION: usize = 200;
/// If that is not enough, it starts again and loses track of the pointers that may lead to more objects than these.
const MOST_POINTEES: [usize; 3] = [usize::MAX, 32, 6];
/// Nothing follows the last attempt, so it gets so many times the work.
const LAST_SHARE: usize = 10;

/// The open world gets this long, and so many times as long as the closed one has taken. The searches wait for it.
const LEAST_OPEN_TIME: Duration = Duration::from_secs(4);
const OPEN_SHARE: u32 = 3;

/// A set that numbers its members in the order in which they came.
type Table<T> = indexmap::IndexSet<T, FxBuildHasher>;

/// The analyses were stopped, or pointers lead to too many places.
#[derive(Debug)]
pub struct Exhausted;

#[derive(Clone, Copy)]
struct Budget<'a> {
    work: usize,
    must_stop: &'a dyn Fn() -> bool,
}

impl Budget<'_> {
    fn check(self, work: usize) -> Result<(), Exhausted> {
        if work > self.work || (self.must_stop)() { Err(Exhausted) } else { Ok(()) }
    }
}

/// Which runs the analyses cover.
#[derive(Clone, Copy, PartialEq, Eq)]
enum World {
    /// Those that take no way out.
    Closed,
    /// Also those that take one which cannot do just anything to this property.
    Open(Property),
}

impl World {
    fn is_open(self) -> bool {
        self != World::Closed
    }
}

/// All that the obligations are judged by.
struct Results<'p> {
    pointers: Pointers<'p>,
    flow: Flow,
    threads: Threads,
    /// The thread that each of some calls of `pthread_join` waits for.
    awaited: FxHashMap<Site, Awaited>,
    unreliable: Unreliable,
}

impl Results<'_> {
    fn for_each_visit<'a>(&'a self, mut work: impl FnMut(ThreadId, ContextId, Site, &'a Visit)) {
        for (thread, own) in self.threads.all.iter().enumerate() {
            for &context in own.reached.keys() {
                let instance = self.flow.contexts[context].instance;
                for visit in &self.flow.contexts[context].visits {
                    work(thread, context, Site { instance, operation: visit.operation }, visit);
                }
            }
        }
    }
}

pub fn instruction_count<'p>(functions: impl Iterator<Item = &'p propter_model::program::Function>) -> usize {
    functions.flat_map(|function| &function.blocks).map(|block| block.instructions.len() + 1).sum()
}

fn work_for(program: &Program) -> usize {
    LEAST_WORK + WORK_PER_INSTRUCTION * instruction_count(program.functions())
}

/// The program must be lowered for the property, which is `Race`, `Deadlock` or `Overflow`. `must_stop` is asked very often.
///
/// A prover gets slices for the suspects, until it has proved them or the analyses must stop.
pub fn analyse(
    program: &Program,
    property: Property,
    mut prover: Option<&mut dyn Prover>,
    must_stop: &dyn Fn() -> bool,
) -> Result<Findings, Exhausted> {
    let mut analyse_in = |world, end: Option<Instant>| {
        let is_over = || must_stop() || end.is_some_and(|end| Instant::now() > end);
        let results = follow(world, program, &is_over)?;
        judge(&results, property, prover.as_mut().map(|own| &mut **own as _), [&is_over, must_stop])
    };
    if !program.absent.trusts_all || property == Property::Overflow {
        return analyse_in(World::Closed, None);
    }
    if property == Property::Race && departures::keeps_one_thread(program) {
        return Ok(Findings::of_one_thread(program));
    }
    let started = Instant::now();
    let mut closed = analyse_in(World::Closed, None)?;
    let is_unbounded = |own: &WayOut| ways_out::is_unbounded(own, property);
    if closed.ways_out.is_empty() || closed.ways_out.iter().any(is_unbounded) {
        closed.ways_out.retain(is_unbounded);
        return Ok(closed);
    }
    let end = Instant::now() + LEAST_OPEN_TIME + OPEN_SHARE * started.elapsed();
    Ok(match analyse_in(World::Open(property), Some(end)) {
        Ok(open) => open_world::combine(closed, open, property),
        Err(Exhausted) => closed,
    })
}

fn follow<'p>(world: World, program: &'p Program, must_stop: &dyn Fn() -> bool) -> Result<Results<'p>, Exhausted> {
    let started = Instant::now();
    let note = |step: &str| log::debug!(target: "analysis", "{step} after {:.3} s", started.elapsed().as_secs_f64());
    let work = work_for(program);
    let budget = Budget { work: LAST_SHARE * work, must_stop };
    let mut attempts = MOST_POINTEES.into_iter().zip([work, work, LAST_SHARE * work]);
    let pointers =
        attempts.find_map(|(most, work)| Pointers::of(program, world, most, Budget { work, must_stop }).ok());
    let mut pointers = pointers.ok_or(Exhausted)?;
    note("pointers");
    let flow = flow::follow(&pointers, budget)?;
    pointers.add_unset(flow.unset_reads.iter().copied(), budget)?;
    note("locks");
    let mut threads = Threads::of(&pointers.instances, &flow);
    let awaited = joins::order(&pointers, &flow, &mut threads);
    let mut results = Results { pointers, flow, threads, awaited, unreliable: Unreliable::default() };
    results.unreliable = Unreliable::of(&results);
    note("threads");
    Ok(results)
}

/// The first of `must_stop` is for the analyses, and the second for the slices.
fn judge(
    results: &Results,
    property: Property,
    prover: Option<&mut dyn Prover>,
    must_stop: [&dyn Fn() -> bool; 2],
) -> Result<Findings, Exhausted> {
    let budget = Budget { work: LAST_SHARE * work_for(results.pointers.instances.program), must_stop: must_stop[0] };
    let (ways_out, assumptions) = ways_out::find(results);
    // A slice has only the runs that the analyses cover, and would run a handler as a thread.
    let can_be_sliced = ways_out.is_empty() && !departures::lets_signals_in(&results.pointers.instances);
    let prover = prover.filter(|_| can_be_sliced);
    let mut has_unlisted_suspect = false;
    let obligations = match property {
        _ if results.pointers.instances.world.is_open() && !ways_out.is_empty() => Default::default(),
        Property::Race => {
            let mut races = races::find(results, prover.is_some(), budget)?;
            if let Some(prover) = prover.filter(|_| !races.rivalries.pairs.is_empty()) {
                Slicer::new(results, prover, must_stop[1]).clear_races(&races.rivalries, &mut races.findings);
            }
            has_unlisted_suspect = races.has_unlisted_suspect;
            races.findings
        }
        Property::Deadlock => {
            let (mut findings, risks) = waits::find(results);
            if let Some(prover) = prover.filter(|_| !risks.is_empty()) {
                Slicer::new(results, prover, must_stop[1]).clear_waits(&risks, &mut findings);
            }
            findings
        }
        Property::Overflow => ranges::find(results, budget)?,
        _ => unreachable!("there is no analysis for {property:?}"),
    };
    Ok(Findings {
        obligations,
        can_be_sliced,
        ways_out,
        unharmed: Default::default(),
        assumptions,
        has_unlisted_suspect,
        functions: results.pointers.instances.function_count(),
        claims: Some(watch::Claims::of(results)),
    })
}

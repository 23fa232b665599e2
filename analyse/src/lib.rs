//! Sound analyses of a whole program for races and deadlocks, function by function and without inlining.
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
//! | 6 | `ways_out` | no run follows a pointer that was lost track of, or gets to a construct without a model |
//!
//! A race here is two threads that are about to access the same byte, under sequential consistency. Atomic accesses never
//! race with each other. Plain ones are kept apart by locks, creation, joins and `pthread_once`, and by *publication*: an
//! object is its maker's own until a pointer to it is stored. That last argument needs the store and the load of the
//! pointer to synchronise, so under a weaker memory model it fails if they are relaxed atomics. Nothing else is ever
//! concluded from an atomic access.

mod body;
mod builder;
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
mod pointers;
mod races;
mod sources;
mod ssa;
mod threads;
mod waits;
mod watch;
mod ways_out;
mod wording;

use std::time::Instant;

use propter_model::program::Program;
use propter_model::property::Property;
use rustc_hash::{FxBuildHasher, FxHashMap};

pub use findings::{Finding, Findings, Side, Standing, WayOut};
use flow::{ContextId, Flow, Visit};
use guards::Unreliable;
use instances::Site;
use pointers::Pointers;
use threads::{ThreadId, Threads};
pub use watch::{Effort, Mismatch};

/// The points-to analysis may take so many steps, and so many more for each instruction.
const LEAST_WORK: usize = 10_000_000;
const WORK_PER_INSTRUCTION: usize = 200;
/// If that is not enough, it starts again and loses track of the pointers that may lead to more objects than these.
const MOST_POINTEES: [usize; 3] = [usize::MAX, 32, 6];
/// Nothing follows the last attempt, so it gets so many times the work.
const LAST_SHARE: usize = 10;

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

/// All that the obligations are judged by.
struct Results<'p> {
    pointers: Pointers<'p>,
    flow: Flow,
    threads: Threads,
    /// The thread that each of some calls of `pthread_join` waits for.
    awaited: FxHashMap<Site, ThreadId>,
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

/// The program must be lowered for the property, which is `Race` or `Deadlock`. `must_stop` is asked very often.
pub fn analyse(program: &Program, property: Property, must_stop: &dyn Fn() -> bool) -> Result<Findings, Exhausted> {
    let started = Instant::now();
    let note = |step: &str| log::debug!(target: "analysis", "{step} after {:.3} s", started.elapsed().as_secs_f64());
    let work = LEAST_WORK + WORK_PER_INSTRUCTION * instruction_count(program.functions());
    let budget = Budget { work: LAST_SHARE * work, must_stop };
    let mut attempts = MOST_POINTEES.into_iter().zip([work, work, LAST_SHARE * work]);
    let pointers = attempts.find_map(|(most, work)| Pointers::of(program, most, Budget { work, must_stop }).ok());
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
    let obligations = match property {
        Property::Race => races::find(&results, budget)?,
        Property::Deadlock => waits::find(&results),
        _ => unreachable!("there is no analysis for {property:?}"),
    };
    note("obligations");
    Ok(Findings {
        obligations,
        ways_out: ways_out::find(&results),
        functions: results.pointers.instances.function_count(),
        claims: watch::Claims::of(&results),
    })
}

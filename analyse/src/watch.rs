//! The interpreter watches the analyses: it takes seeded runs, and each must stay within what they have found.
//!
//! A run may reach only the statements that they have reached, hold at least the locks that they count on, and come to a
//! race or a deadlock only at a suspect.

use std::collections::BTreeSet;

use fastrand::Rng;
use propter_model::focus::{Focus, Selection};
use propter_model::interpreter::{Datum, Footprint, Interpreter, Oracle, Source, Stop, ThreadId, Upcoming};
use propter_model::interval::Interval;
use propter_model::obligation::Obligation;
use propter_model::program::{Failure, Program};
use propter_model::property::Property;
use propter_model::source::Span;
use propter_model::term::Term;
use rustc_hash::FxHashMap;

use crate::Results;
use crate::body::{Mode, Relocking};
use crate::findings::Findings;
use crate::flow::Event;
use crate::library::CREATE;

const MOST_THREADS: usize = 32;
const SMALL: i128 = 4;

/// What runs are checked against, besides the suspects.
#[derive(Default)]
pub struct Claims {
    /// The user's statements that use memory, each with whether a mutex is sure to be held there.
    accesses: FxHashMap<Span, bool>,
}

/// What a run has done that the analyses rule out.
#[derive(Debug)]
pub struct Mismatch {
    pub what: &'static str,
    pub span: Span,
}

/// How much to watch.
#[derive(Clone, Copy)]
pub struct Effort {
    pub runs: u64,
    pub steps: usize,
}

impl Claims {
    pub(crate) fn of(results: &Results) -> Claims {
        let instances = &results.pointers.instances;
        let mut claims = Claims::default();
        for context in results.flow.contexts.iter().filter(|context| instances.all[context.instance].is_users) {
            for visit in context.visits.iter().filter(|visit| visit.event == Event::Access) {
                let mut mutexes = visit
                    .locks
                    .all()
                    .iter()
                    .filter(|held| held.mode == Mode::Exclusive && held.relocking != Relocking::FailsForWriter);
                let is_locked = mutexes.any(|held| held.least > 0 && !results.unreliable.has_place(held.place));
                let span = instances.all[context.instance].body.operations[visit.operation].span;
                *claims.accesses.entry(span).or_insert(true) &= is_locked;
            }
        }
        claims
    }
}

struct Inputs {
    rng: Rng,
}

impl Oracle for Inputs {
    fn choose(&mut self, source: Source, range: Interval) -> Option<Datum> {
        let value = match source {
            Source::Input if self.rng.u8(..3) == 0 => self.rng.i128(-1..=SMALL),
            Source::Spurious => (self.rng.u8(..16) == 0).into(),
            _ => 0,
        };
        Some(Datum::Known(range.nearest(value)))
    }

    fn decide(&mut self, _: Term) -> bool {
        unreachable!("every input has a value")
    }

    fn fix(&mut self, _: Term) -> Option<i128> {
        unreachable!("every input has a value")
    }
}

struct Watcher<'a> {
    findings: &'a Findings,
    claims: &'a Claims,
    property: Property,
    program: &'a Program,
    run: Interpreter<'a>,
    inputs: Inputs,
    /// The access that each thread stands before, and the mutexes that it has taken.
    pending: FxHashMap<ThreadId, Footprint>,
    mutexes: FxHashMap<ThreadId, BTreeSet<i128>>,
    /// The threads that have ended the program or met undefined behaviour. The others may still go first.
    stopped: BTreeSet<ThreadId>,
}

impl Findings {
    /// The findings must have no ways out, since a run that takes one may do anything. Gives how many accesses were
    /// checked.
    pub fn watch(&self, program: &Program, property: Property, effort: Effort) -> Result<usize, Mismatch> {
        let Some(claims) = &self.claims else { return Ok(0) };
        // With a focus that leaves something out, objects remember where they were made.
        let selection = Selection::AllBut([Obligation::Leak(Span::default())].into());
        let program = &program.with_focus(Focus { selection, suppressions: Vec::new() });
        let start = Interpreter::new(program);
        let mut checked = 0;
        for seed in 0..effort.runs {
            let mut watcher = Watcher {
                findings: self,
                claims,
                property,
                program,
                run: start.clone(),
                inputs: Inputs { rng: Rng::with_seed(seed) },
                pending: FxHashMap::default(),
                mutexes: FxHashMap::default(),
                stopped: BTreeSet::new(),
            };
            checked += watcher.follow(effort.steps, 2 << (seed % 5))?;
        }
        Ok(checked)
    }
}

impl<'a> Watcher<'a> {
    fn mismatch(&self, thread: ThreadId, what: &'static str) -> Mismatch {
        Mismatch { what, span: self.run.users_spans(thread).next().unwrap_or_default() }
    }

    fn follow(&mut self, mut steps: usize, longest_turn: usize) -> Result<usize, Mismatch> {
        let (mut blocked, mut checked) = (BTreeSet::new(), 0);
        while steps > 0 && self.run.thread_count() <= MOST_THREADS {
            let is_ready = |thread: &ThreadId| !blocked.contains(thread) && !self.stopped.contains(thread);
            let ready: Vec<ThreadId> = self.run.running_threads().filter(is_ready).collect();
            let Some(thread) = self.inputs.rng.choice(ready) else { break };
            let (mut left, mut before_section) = (self.inputs.rng.usize(1..=longest_turn), None);
            while (left > 0 || self.run.is_in_atomic_section()) && steps > 0 && self.run.is_running(thread) {
                (left, steps) = (left.saturating_sub(1), steps - 1);
                match self.step(thread, &mut before_section, &mut checked)? {
                    Ok(()) if self.run.is_in_atomic_section() => {}
                    Ok(()) => blocked.clear(),
                    Err(Stop::Failed(Failure::Overflow)) if self.findings.suspects().next().is_none() => {
                        return Err(self.mismatch(thread, "a run overflows where that was ruled out"));
                    }
                    Err(stop) => {
                        let set = if matches!(stop, Stop::Blocked | Stop::AssumptionFails) {
                            &mut blocked
                        } else {
                            &mut self.stopped
                        };
                        set.insert(thread);
                        if let Some(earlier) = before_section.filter(|_| self.run.is_in_atomic_section()) {
                            self.run = earlier;
                        }
                        break;
                    }
                }
            }
            if self.run.is_running(thread) && !self.stopped.contains(&thread) && !self.run.is_in_atomic_section() {
                self.look_ahead(thread)?;
            }
        }
        if self.property == Property::Deadlock && steps > 0 {
            for thread in self.run.deadlocked_threads().unwrap_or_default() {
                if self.run.blocking_call(thread).is_some_and(|call| !self.findings.is_suspect(&call)) {
                    return Err(self.mismatch(thread, "a run deadlocks in a call that was proved to return"));
                }
            }
        }
        Ok(checked)
    }

    fn step(
        &mut self,
        thread: ThreadId,
        before_section: &mut Option<Interpreter<'a>>,
        checked: &mut usize,
    ) -> Result<Result<(), Stop>, Mismatch> {
        self.pending.remove(&thread);
        match self.run.approach(thread, &mut self.inputs) {
            Ok(Upcoming::Loop) => return Ok(Ok(())),
            Ok(Upcoming::AtomicBegin) if !self.run.is_in_atomic_section() => *before_section = Some(self.run.clone()),
            Ok(Upcoming::Lock(mutex)) => _ = self.mutexes.entry(thread).or_default().insert(mutex),
            Ok(Upcoming::Access(access)) if !access.scalar.is_ghost() => {
                *checked += 1;
                self.check_access(thread, access)?;
            }
            Ok(_) => {}
            Err(stop) => return Ok(Err(stop)),
        }
        Ok(self.run.execute_next(thread, &mut self.inputs))
    }

    /// Takes the thread up to its next step, so that the others can find it about to make an access.
    fn look_ahead(&mut self, thread: ThreadId) -> Result<(), Mismatch> {
        if let Ok(Upcoming::Access(access)) = self.run.approach(thread, &mut self.inputs) {
            self.check_race(thread, access)?;
            self.pending.insert(thread, access);
        }
        Ok(())
    }

    fn check_race(&self, thread: ThreadId, access: Footprint) -> Result<(), Mismatch> {
        let rivals = self
            .pending
            .iter()
            .filter(|own| self.property == Property::Race && *own.0 != thread && own.1.races_with(&access));
        match rivals
            .filter_map(|own| self.run.location_of_race([access, *own.1]))
            .find(|own| !self.findings.is_suspect(own))
        {
            Some(_) => Err(self.mismatch(thread, "a run races on a location that was proved safe")),
            None => Ok(()),
        }
    }

    fn check_access(&mut self, thread: ThreadId, access: Footprint) -> Result<(), Mismatch> {
        // The thread that `pthread_create` makes cannot run before its handle is stored.
        let Some(position) = self.run.position(thread).filter(|own| own.function.name != CREATE) else { return Ok(()) };
        self.check_race(thread, access)?;
        if self.program.is_model(position.function) {
            return Ok(());
        }
        let mutexes = self.mutexes.entry(thread).or_default();
        mutexes.retain(|&mutex| self.run.owner_of(mutex) == Some(thread));
        match (self.claims.accesses.get(&position.span), mutexes.is_empty()) {
            (None, _) => Err(self.mismatch(thread, "a run gets to a statement that was found unreachable")),
            (Some(true), true) => Err(self.mismatch(thread, "a run holds no lock where one was found to be held")),
            _ => Ok(()),
        }
    }
}

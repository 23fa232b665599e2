//! Which observations a report shows: the slice, how its threads were synchronised, and what could have changed it.

use std::collections::{BTreeSet, HashMap};

use propter_model::interpreter::{Effect, Observation, ThreadId};
use propter_model::property::Property;

use super::dependence::{Access, Dependences};
use propter_model::library::{Role, role_of};
use propter_report::result::{Counterexample, Relation};

/// Of each kind of event that is no part of the slice.
const MOST_RIVALS: usize = 3;
const MOST_TESTS: usize = 8;
const MOST_CALLS: usize = 8;
const MOST_LOCKS: usize = 12;

pub fn relevant(run: &mut Dependences, property: Property, found: &Counterexample) -> BTreeSet<usize> {
    let in_cycle = found.cycle.and_then(|start| found.steps.get(start)).map(|step| step.values[0].observations.start);
    let is_root = |(index, observation): &(usize, &Observation)| match observation.effect {
        Effect::Note(_) => true,
        Effect::Input(_) if found.fold.as_ref().is_some_and(|fold| *index < fold.observations) => true,
        Effect::Free(_) if matches!(property, Property::Memory | Property::Crash) => true,
        _ => in_cycle.is_some_and(|start| *index >= start),
    };
    let mut roots: Vec<usize> = run.observations.iter().enumerate().filter(is_root).map(|root| root.0).collect();
    roots.extend(history_of_misused(run));
    let mut slice = run.causes_of(&roots);
    let of_slice = slice.iter().map(|&index| run.observations[index].thread);
    let threads: BTreeSet<ThreadId> = of_slice.chain(found.taken.last_threads.iter().copied()).collect();
    let contended = contended(run);
    let mut kept = BTreeSet::new();
    if property == Property::Deadlock {
        // Why a thread waits is the cause, and the tests that led there.
        roots.extend(synchronisation(run, property, &slice, &threads));
        slice = run.causes_of(&roots);
    } else {
        kept.extend(tests(run, &slice, &threads, &contended).into_iter().chain(shared_locks(run, &threads)));
    }
    kept.extend(&slice);
    kept.extend(rivals(run, &slice, &contended));
    kept.extend(synchronisation(run, property, &kept, &threads));
    if property != Property::Misuse {
        let effect = |index: usize| &run.observations[index].effect;
        kept.retain(|&index| !matches!(effect(index), Effect::Call { function, .. } if is_about_lifetime(function)));
    }
    kept
}

/// What was done last with the misused object or thread, or with the locks inside it. A slice lacks the lock that is
/// still held, or the thread that still waits.
fn history_of_misused(run: &Dependences) -> Vec<usize> {
    let Some(misused) = &run.misused else { return Vec::new() };
    let is_part =
        |name: &str| name.strip_prefix(misused).is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']));
    let is_about_it = |&index: &usize| match &run.observations[index].effect {
        Effect::Lock(object) | Effect::Unlock(object) | Effect::Call { object, .. } => is_part(object),
        Effect::Join(thread) => thread.to_string() == *misused,
        _ => false,
    };
    (0..run.observations.len()).rev().filter(is_about_it).take(MOST_CALLS).collect()
}

/// Such a call says something only where the object is misused.
fn is_about_lifetime(function: &str) -> bool {
    role_of(function).is_some_and(Role::is_about_lifetime)
}

/// Whether the thread had been started by then.
fn exists_at(run: &Dependences, thread: ThreadId, observation: usize) -> bool {
    run.births.get(&thread).is_none_or(|&birth| birth < observation)
}

/// The addresses that one thread writes and another uses, while both exist.
fn contended(run: &Dependences) -> BTreeSet<i128> {
    let mut last_read = HashMap::new();
    let mut last_write = HashMap::new();
    let mut found = BTreeSet::new();
    for access in &run.accesses {
        let is_rival =
            |earlier: &&Access| earlier.thread != access.thread && exists_at(run, access.thread, earlier.observation);
        let read = last_read.get(&access.address).filter(|_| access.is_write);
        if last_write.get(&access.address).iter().chain(&read).any(is_rival) {
            found.insert(access.address);
        }
        if access.is_write { &mut last_write } else { &mut last_read }.insert(access.address, *access);
    }
    found
}

/// The writes that the slice's last look at some memory might have seen instead: the one that was overwritten, and the
/// one that came too late. A slice has only what did happen, and these show what should have.
fn rivals(run: &mut Dependences, slice: &BTreeSet<usize>, contended: &BTreeSet<i128>) -> Vec<usize> {
    let mut seen = BTreeSet::new();
    let mut found = Vec::new();
    let reads = run.accesses.iter().rev().filter(|access| !access.is_write && slice.contains(&access.observation));
    for read in reads.filter(|read| contended.contains(&read.address) && seen.insert(read.address)).take(MOST_RIVALS) {
        let writes = run.accesses.iter().filter(|access| access.is_write && access.address == read.address);
        let (before, after): (Vec<&Access>, Vec<&Access>) =
            writes.partition(|write| write.observation < read.observation);
        if let [.., lost, last] = before[..]
            && lost.thread != last.thread
            && exists_at(run, last.thread, lost.observation)
            && !slice.contains(&lost.observation)
        {
            run.links.insert(last.observation, (Relation::Overwrote, lost.observation));
            found.push(lost.observation);
        }
        if let Some(late) =
            after.first().filter(|late| late.thread != read.thread && !slice.contains(&late.observation))
        {
            run.links.insert(late.observation, (Relation::Missed, read.observation));
            found.push(late.observation);
        }
    }
    found
}

/// The latest tests of contended memory that the threads have got past, and their own writes to it: a spin lock, or a
/// flag that says that there is nothing to do.
fn tests(
    run: &Dependences,
    slice: &BTreeSet<usize>,
    threads: &BTreeSet<ThreadId>,
    contended: &BTreeSet<i128>,
) -> Vec<usize> {
    let is_near = |access: &Access| threads.contains(&access.thread) && contended.contains(&access.address);
    let mut tests = run.tests();
    tests.retain(|test| is_near(test) && !slice.contains(&test.observation));
    let tested: BTreeSet<_> = tests.iter().map(|test| (test.thread, test.address)).collect();
    let writes =
        run.accesses.iter().filter(|access| access.is_write && tested.contains(&(access.thread, access.address)));
    let near: BTreeSet<usize> = tests.iter().chain(writes).map(|access| access.observation).collect();
    let latest = near.into_iter().rev().take(MOST_TESTS);
    latest.flat_map(|index| [index].into_iter().chain(run.links.get(&index).map(|link| link.1))).collect()
}

/// What the threads did with the mutexes that several of them use, and that failed to keep them apart. If there is too
/// much to show all, a part would mislead.
fn shared_locks(run: &Dependences, threads: &BTreeSet<ThreadId>) -> Vec<usize> {
    let mut uses = HashMap::<&str, Vec<(usize, ThreadId)>>::new();
    for (index, observation) in run.observations.iter().enumerate().filter(|own| threads.contains(&own.1.thread)) {
        if let Effect::Lock(mutex) | Effect::Unlock(mutex) = &observation.effect {
            uses.entry(mutex).or_default().push((index, observation.thread));
        }
    }
    let shared = uses.into_values().filter(|all| all.iter().any(|own| own.1 != all[0].1));
    Some(shared.flatten().map(|own| own.0).collect::<Vec<_>>())
        .filter(|all| all.len() <= MOST_LOCKS)
        .unwrap_or_default()
}

/// A lock matters if it is held at the end, or around a cause. So do the waits, signals and joins of the threads that
/// have a part, and in a deadlock those of all.
fn synchronisation(
    run: &Dependences,
    property: Property,
    kept: &BTreeSet<usize>,
    threads: &BTreeSet<ThreadId>,
) -> Vec<usize> {
    let is_involved = |thread: ThreadId| property == Property::Deadlock || threads.contains(&thread);
    let mut held = HashMap::new();
    let mut waiting = HashMap::<ThreadId, usize>::new();
    let mut found = Vec::new();
    let mut calls: Vec<Vec<usize>> = Vec::new();
    for (index, &Observation { thread, ref effect, .. }) in run.observations.iter().enumerate() {
        match effect {
            Effect::Lock(mutex) => {
                held.insert(mutex, index);
                waiting.remove(&thread).into_iter().for_each(|call| calls[call].push(index));
            }
            Effect::Unlock(mutex) if let Some(lock) = held.remove(mutex) => {
                waiting.get(&thread).into_iter().for_each(|&call| calls[call].push(index));
                let is_around = kept.range(lock + 1..index).any(|&cause| run.observations[cause].thread == thread);
                found.extend([lock, index].into_iter().filter(|_| is_around));
            }
            Effect::Call { function, .. } if is_about_lifetime(function) => {}
            Effect::Call { function, .. } if is_involved(thread) => {
                if role_of(function).is_some_and(Role::is_condition_wait) {
                    waiting.insert(thread, calls.len());
                }
                calls.push(vec![index]);
            }
            Effect::Spurious if is_involved(thread) => found.push(index),
            Effect::Join(_) if property == Property::Race && is_involved(thread) => found.push(index),
            _ => {}
        }
    }
    // What came long before has been settled since.
    found.extend(calls.into_iter().rev().take(MOST_CALLS).flatten());
    found.extend(held.into_values().filter(|&lock| is_involved(run.observations[lock].thread)));
    found
}

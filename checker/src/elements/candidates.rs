//! Reads off the steps of a system what may hold of all elements that a counter has passed.

use std::collections::{BTreeMap, BTreeSet};

use propter_model::system::{INIT, System, Thread, Transition};
use propter_model::term::{Kind, Role, Term, Var};

use super::{Candidate, index};

const MOST_THREADS: usize = 8;
const MOST_LOCATIONS: i128 = 40;
const MOST_CANDIDATES: usize = 200;

pub fn propose(system: &System) -> Vec<Candidate> {
    let is_small = |thread: &Thread| thread.counter().range().count() <= MOST_LOCATIONS;
    let threads = system.threads();
    if !system.crowds().is_empty() || threads.len() > MOST_THREADS || !threads.iter().all(is_small) {
        return Vec::new();
    }
    let mut candidates: Vec<Candidate> = threads.iter().flat_map(|thread| of_thread(system, thread)).collect();
    candidates.truncate(MOST_CANDIDATES);
    // A creator fills an array before the thread starts that relies on it.
    for thread in threads.iter().filter(|_| !candidates.is_empty()).collect::<Vec<_>>() {
        let (counter, writers) = (thread.counter(), system.writers(thread.counter()));
        let creators: BTreeSet<Var> = writers.iter().filter_map(|&id| system.transition(id).counter()).collect();
        let is_waiting = counter.term().equals(counter.range().low);
        candidates
            .extend(creators.into_iter().filter(|&own| own != counter).map(|own| everywhere(system, own, is_waiting)));
    }
    candidates
}

fn everywhere(system: &System, counter: Var, claim: Term) -> Candidate {
    let values =
        system.writers(counter).iter().chain(&[INIT]).filter_map(|&id| system.transition(id).value_of(counter));
    Candidate { counter, locations: values.filter_map(Term::as_constant).collect(), claim }
}

/// Where the thread with this program counter has not started, or not yet taken a step.
pub fn before_loops(system: &System, counter: Var) -> BTreeSet<i128> {
    system.thread_with_counter(counter).map(Thread::first_location).into_iter().chain([counter.range().low]).collect()
}

fn of_thread(system: &System, thread: &Thread) -> Vec<Candidate> {
    let steps: Vec<&Transition> = thread.transitions().iter().map(|&id| system.transition(id)).collect();
    let mut findings = BTreeMap::<Var, BTreeSet<Term>>::new();
    for step in &steps {
        for finding in step.guard.conjuncts().iter().copied().chain(step.updates.iter().filter_map(stored)) {
            let is_moved = |cursor: &Var| steps.iter().any(|own| own.value_of(*cursor).is_some());
            let is_on_state = finding.vars().iter().all(|var| var.role() == Role::State);
            let is_comparison = [finding, !finding].iter().any(|own| matches!(own.kind(), Kind::Within(..)));
            if let Some(cursor) =
                cursors_of(finding).into_iter().find(is_moved).filter(|_| is_on_state && is_comparison)
            {
                findings.entry(cursor).or_default().insert(finding);
            }
        }
    }
    let mut candidates = Vec::new();
    for (cursor, mut own) in findings {
        // Several steps may fill one queue.
        own.insert(Term::any(own.iter().copied()));
        let (starts, ends) = (starts_of(system, cursor), ends_of(&steps, cursor));
        // Until the cursor has passed an element, others may write any. Its bounds and its last test say which it passes.
        let at = cursor.term();
        let bounds = starts.iter().flat_map(|&start| [at.at_most(start), start.at_most(at)]);
        let limits = partners(steps.iter().copied(), cursor).into_iter().map(|limit| at.at_most(limit));
        let is_test = |test: &Term| test.mentions(cursor) && test.vars().iter().all(|var| var.role() == Role::State);
        let exits = steps.iter().filter(|step| step.updates.len() == 1).flat_map(|step| step.guard.conjuncts());
        let supports: BTreeSet<Term> = bounds.chain(limits).chain(exits.copied().filter(is_test)).collect();
        candidates.extend(supports.into_iter().map(|claim| everywhere(system, thread.counter(), claim)));
        for finding in own.into_iter().filter(|own| own.as_constant().is_none()) {
            let of_each = finding.substitute(|var| (var == cursor).then(|| index().term()));
            for (&start, &end) in starts.iter().flat_map(|start| ends.iter().map(move |end| (start, end))) {
                let is_passed = start.at_most(index()) & index().term().less_than(end);
                candidates.push(everywhere(system, thread.counter(), !is_passed | of_each));
            }
        }
    }
    candidates
}

/// That the element has the value which the update stores.
fn stored(&(array, value): &(Var, Term)) -> Option<Term> {
    let Kind::Store(_, at, element) = *value.kind() else { return None };
    Some(array.term().select(at).equals(element))
}

/// The variables that may pick its elements. Of those in an offset, a base address has the least factor.
fn cursors_of(term: Term) -> Vec<Var> {
    let mut cursors = Vec::new();
    term.walk(|part| {
        if let Kind::Select(_, offset) = *part.kind() {
            let parts = offset.linear().0;
            let stride = parts.iter().map(|own| own.0).max().filter(|&stride| stride > 0);
            cursors.extend(parts.iter().filter(|own| Some(own.0) == stride).filter_map(|own| own.1.as_var()));
        }
    });
    cursors
}

/// The variables that some guard compares with this one.
fn partners<'a>(steps: impl Iterator<Item = &'a Transition>, cursor: Var) -> BTreeSet<Var> {
    let mut found = BTreeSet::new();
    for step in steps {
        step.guard.walk(|part| {
            if let Kind::Within(difference, _) = *part.kind()
                && let [(1, a), (-1, b)] | [(-1, a), (1, b)] = difference.linear().0[..]
                && let Some(pair) = a.as_var().zip(b.as_var()).filter(|pair| pair.0 == cursor || pair.1 == cursor)
            {
                found.insert(if pair.0 == cursor { pair.1 } else { pair.0 });
            }
        });
    }
    found.retain(|var| var.role() == Role::State);
    found
}

/// What the cursor is set to, and the cursors that follow it, such as the front of a queue.
fn starts_of(system: &System, cursor: Var) -> BTreeSet<Term> {
    let steps = || system.steps().map(|id| system.transition(id));
    let values = steps().chain([system.transition(INIT)]).filter_map(|step| step.value_of(cursor));
    let is_plain =
        |value: &Term| value.as_constant().is_some() || value.as_var().is_some_and(|var| var.role() == Role::State);
    let is_cursor = |var: &Var| steps().any(|step| step.value_of(*var) == Some(var.term() + 1));
    values.filter(is_plain).chain(partners(steps(), cursor).into_iter().filter(is_cursor).map(Var::term)).collect()
}

/// The cursor itself, one more in the middle of a round, and its limits once the loop is over.
fn ends_of(steps: &[&Transition], cursor: Var) -> BTreeSet<Term> {
    let updates = steps.iter().flat_map(|step| &step.updates);
    let copies = updates.filter(|update| update.1 == cursor.term()).map(|update| update.0.term() + 1);
    let limits = partners(steps.iter().copied(), cursor).into_iter().map(Var::term);
    [cursor.term(), cursor.term() + 1].into_iter().chain(copies).chain(limits).collect()
}

//! Why a counterexample fails, whichever engine found it: a run with few threads and few switches, and of that only the
//! events that the failure depends on.

mod control;
mod dependence;
mod reordering;
mod shrinking;

use std::collections::{BTreeSet, HashMap};

use propter_frontend::Property;
use propter_model::interpreter::{Effect, Observation, Schedule};
use propter_model::program::Program;

use crate::counterexample;
use crate::finding::{Counterexample, Link, Relation, Step, Verdict};
use dependence::Dependences;

/// A longer run is shown as it is.
const LONGEST_RUN: usize = 100_000;
/// If there are more steps, those are left out that only set local variables.
const FEW_STEPS: usize = 8;

pub fn explain(program: &Program, property: Property, found: Counterexample) -> Counterexample {
    if found.taken.choices.len() > LONGEST_RUN {
        return Counterexample { causes: found.steps.clone(), causes_cycle: found.cycle, ..found };
    }
    let found = simplified(program, property, found);
    let run = Dependences::of(program, &found.taken);
    let kept = relevant(&run, property, &found);
    let (causes, causes_cycle) = select(&found, &run, &kept);
    Counterexample { causes, causes_cycle, ..found }
}

/// Each change counts only if the interpreter confirms the same violation.
fn simplified(program: &Program, property: Property, mut found: Counterexample) -> Counterexample {
    let racers = <[_; 2]>::try_from(&found.taken.last_threads[..]).ok().filter(|_| property == Property::Race);
    for change in [shrinking::without_bystanders, reordering::with_few_switches] {
        let schedule = Schedule { choices: found.taken.choices.clone(), racers };
        let changed = found.cycle.is_none().then(|| change(program, property, schedule, &found.taken.last_threads));
        match changed
            .filter(|changed| changed.choices != found.taken.choices)
            .map(|changed| counterexample::confirm(program, property, Some(changed)))
        {
            Some(Verdict::Violated(simpler)) if simpler.locations == found.locations => found = simpler,
            _ => {}
        }
    }
    found
}

/// The observations that the end depends on, and those that say how their threads were synchronised meanwhile.
fn relevant(run: &Dependences, property: Property, found: &Counterexample) -> BTreeSet<usize> {
    let in_cycle = found.cycle.and_then(|start| found.steps.get(start)).map(|step| step.values[0].observations.start);
    let is_root = |(index, observation): &(usize, &Observation)| match observation.effect {
        Effect::Note(_) => true,
        Effect::Free(_) if property == Property::Memory => true,
        _ => in_cycle.is_some_and(|start| *index >= start),
    };
    let mut roots: Vec<usize> = run.observations.iter().enumerate().filter(is_root).map(|root| root.0).collect();
    let core = run.causes_of(&roots);
    let thread_of = |&index: &usize| run.observations[index].thread;
    let is_data = |index: &&usize| !matches!(run.observations[**index].effect, Effect::Spawn(_));
    let threads: BTreeSet<_> = core.iter().map(thread_of).chain(found.taken.last_threads.iter().copied()).collect();
    let with_others =
        |index: &&usize| run.links.get(index).is_some() || run.links.values().any(|link| link.1 == **index);
    let first_shared = core.iter().filter(is_data).find(with_others).copied();

    // A lock matters if it is held at the end, or around a cause. So does all that a deadlock's threads have signalled.
    let mut held = HashMap::new();
    for (index, observation) in run.observations.iter().enumerate() {
        let is_involved = threads.contains(&observation.thread);
        match &observation.effect {
            Effect::Lock(mutex) => _ = held.insert(mutex, index),
            Effect::Unlock(mutex) if let Some(lock) = held.remove(mutex) => {
                let is_around = core.range(lock..index).any(|cause| thread_of(cause) == observation.thread);
                roots.extend([lock, index].into_iter().filter(|_| is_around));
            }
            Effect::Call { .. } if property == Property::Deadlock || is_involved && first_shared.is_some() => {
                roots.push(index)
            }
            _ => {}
        }
    }
    roots
        .extend(held.into_values().filter(|lock| property == Property::Deadlock || threads.contains(&thread_of(lock))));
    run.causes_of(&roots)
}

/// Also gives where the cycle starts.
fn select(found: &Counterexample, run: &Dependences, kept: &BTreeSet<usize>) -> (Vec<Step>, Option<usize>) {
    let mut causes: Vec<(usize, Step)> = found.steps.iter().cloned().enumerate().collect();
    for (_, step) in &mut causes {
        step.values
            .retain(|value| value.observations.is_empty() || kept.range(value.observations.clone()).next().is_some());
    }
    causes.retain(|(_, step)| !step.values.is_empty());
    let is_minor = |index: usize| {
        run.locals.contains(&index)
            || matches!(run.observations.get(index), Some(Observation { effect: Effect::Spawn(_), .. }))
    };
    if causes.len() > FEW_STEPS {
        let is_in_cycle = |at: usize| found.cycle.is_some_and(|start| at >= start);
        let matters = |step: &Step| {
            step.values.iter().any(|value| value.observations.is_empty() || !value.observations.clone().all(is_minor))
        };
        causes.retain(|(at, step)| is_in_cycle(*at) || matters(step));
    }
    let observations =
        |step: &Step| step.values.iter().flat_map(|value| value.observations.clone()).collect::<Vec<_>>();
    let step_of: HashMap<usize, usize> = causes
        .iter()
        .enumerate()
        .flat_map(|(at, (_, step))| observations(step).into_iter().map(move |index| (index, at)))
        .collect();
    for value in causes.iter_mut().flat_map(|(_, step)| &mut step.values) {
        let link = value.observations.clone().find_map(|index| run.links.get(&index));
        value.link = link
            .and_then(|&(relation, source): &(Relation, usize)| Some(Link { relation, step: *step_of.get(&source)? }));
    }
    let cycle = found.cycle.map(|start| causes.partition_point(|(at, _)| *at < start));
    (causes.into_iter().map(|(_, step)| step).collect(), cycle)
}

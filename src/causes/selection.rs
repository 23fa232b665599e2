//! From the observations that matter to the steps that tell them.

use std::collections::{BTreeSet, HashMap};

use propter_model::interpreter::Effect;

use super::dependence::Dependences;
use propter_report::result::{Counterexample, Link, Step, Value};

/// If there are more steps, those are left out that only set local variables, start threads, or come before any.
const FEW_STEPS: usize = 10;

/// Each with its index in the whole run.
type Steps = Vec<(usize, Step)>;

fn is_ending(value: &Value) -> bool {
    value.observations.is_empty()
}

/// The steps that tell the kept observations, and the index at which their cycle starts.
pub fn select(found: &Counterexample, run: &Dependences, kept: &BTreeSet<usize>) -> (Vec<Step>, Option<usize>) {
    let effect = |index: usize| run.observations.get(index).map(|observation| &observation.effect);
    let is_in_cycle = |at: usize| found.cycle.is_some_and(|start| at >= start);
    let is_arrival =
        |value: &Value| !is_ending(value) && matches!(effect(value.observations.start), Some(Effect::Checkpoint));
    let in_cycle = found.steps.iter().skip(found.cycle.unwrap_or(usize::MAX));
    let busy: BTreeSet<usize> =
        in_cycle.filter(|step| !step.values.iter().all(is_arrival)).map(|step| step.thread).collect();
    let mut causes: Steps = found.steps.iter().cloned().enumerate().collect();
    for (at, step) in &mut causes {
        let tells = |&index: &usize| is_in_cycle(*at) || !run.is_trivial(index);
        let is_idle = is_in_cycle(*at) && !busy.contains(&step.thread);
        step.values.retain(|value| {
            is_ending(value) || kept.range(value.observations.clone()).any(tells) && (is_idle || !is_arrival(value))
        });
    }
    join_results(&mut causes, |value| {
        !is_ending(value) && value.observations.clone().all(|index| run.locals.contains(&index))
    });
    causes.retain(|(_, step)| !step.values.is_empty());
    join_endings(&mut causes, |value| matches!(effect(value.observations.start), Some(Effect::Call { .. })));
    let is_spawn = |index: usize| matches!(effect(index), Some(Effect::Spawn(_)));
    let only = |step: &Step, test: &dyn Fn(usize) -> bool| {
        step.values.iter().all(|value| !is_ending(value) && value.observations.clone().all(test))
    };
    // The start of a thread tells something only where its parent goes on.
    let last_steps: HashMap<usize, usize> =
        causes.iter().filter(|(_, step)| !only(step, &is_spawn)).map(|(at, step)| (step.thread, *at)).collect();
    causes.retain(|(at, step)| is_in_cycle(*at) || last_steps.get(&step.thread) >= Some(at));
    if causes.len() > FEW_STEPS {
        let is_setup = |index: usize| {
            run.births.get(&2).is_some_and(|&birth| index < birth) && !matches!(effect(index), Some(Effect::Input(_)))
        };
        let is_minor = |index: usize| run.locals.contains(&index) || is_spawn(index) || is_setup(index);
        causes.retain(|(at, step)| is_in_cycle(*at) || !only(step, &is_minor));
    }
    add_links(&mut causes, run);
    let cycle = found.cycle.map(|start| causes.partition_point(|(at, _)| *at < start));
    (causes.into_iter().map(|(_, step)| step).collect(), cycle)
}

/// No other thread can tell when a local variable gets the result of a line, so that goes with the line's last step.
fn join_results(causes: &mut Steps, is_local: impl Fn(&Value) -> bool) {
    let mut last = HashMap::<usize, usize>::new();
    for index in 0..causes.len() {
        let step = &causes[index].1;
        let is_sequel = |&&earlier: &&usize| {
            causes[earlier].1.location.line == step.location.line && step.values.iter().all(&is_local)
        };
        match last.get(&step.thread).filter(is_sequel) {
            Some(&earlier) => {
                let values = std::mem::take(&mut causes[index].1.values);
                causes[earlier].1.values.extend(values);
            }
            None if step.values.is_empty() => {
                last.remove(&step.thread);
            }
            None => {
                last.insert(step.thread, index);
            }
        }
    }
}

/// Where several threads stand at the end, what each has just done on that line belongs to its last step.
fn join_endings(causes: &mut Steps, is_call: impl Fn(&Value) -> bool) {
    for index in (0..causes.len()).rev() {
        let (earlier, later) = causes.split_at_mut(index + 1);
        let step = &mut earlier[index].1;
        if step.values.iter().any(is_ending) {
            continue;
        }
        let is_own =
            |(_, last): &&mut (usize, Step)| (last.thread, last.location.line) == (step.thread, step.location.line);
        let Some((_, last)) = later.iter_mut().find(is_own) else { return };
        last.values.splice(..0, step.values.drain(..).filter(|value| !is_call(value)));
        causes.remove(index);
    }
}

fn add_links(causes: &mut Steps, run: &Dependences) {
    let mut step_of = HashMap::new();
    for (at, (_, step)) in causes.iter_mut().enumerate() {
        let mut linked = None;
        // An observation can have two values, and the last one gets its link.
        for value in step.values.iter_mut().rev() {
            let link = value.observations.clone().find_map(|index| run.links.get(&index));
            let link = link.filter(|_| linked.replace(value.observations.start) != Some(value.observations.start));
            value.link = link.and_then(|&(relation, source)| Some(Link { relation, step: *step_of.get(&source)? }));
        }
        step_of.extend(step.values.iter().flat_map(|value| value.observations.clone()).map(|index| (index, at)));
    }
}

//! A finding from the bounded engine, which gets more rounds, threads and blocks until no run needs more.

use propter_checker::{self as checker, Unknown, bounded};
use propter_frontend::Property;
use propter_frontend::threads::{self, Settings, Translation};

use super::Task;
use super::symbolic::{self, Bound, Progress};
use super::systems::further_systems;
use crate::finding::{Engine, Finding, Obstacle, Verdict};

pub fn decide(task: &Task) -> Finding {
    let mut rounds = 1;
    let verdict = match task.property {
        Property::Termination => Verdict::Unknown(Obstacle::of_engine("the bounded engine checks safety only")),
        _ => deepen(task, &mut rounds),
    };
    Finding { rounds: Some(rounds), ..Finding::new(&task.goal, Engine::Bounded, verdict) }
}

fn deepen(task: &Task, rounds: &mut usize) -> Verdict {
    let (mut settings, mut covered) = (symbolic::first_settings(task), None);
    loop {
        let translation = match threads::translate(&task.program, settings) {
            Ok(translation) => translation,
            Err(error) => return symbolic::stopped(task.obstacle(&error), covered),
        };
        loop {
            task.options.effort.rounds.set(*rounds);
            match within_bounds(task, &translation, settings, *rounds) {
                (Progress::Done(Verdict::Unknown(reason)), _) => return symbolic::stopped(reason, covered),
                (Progress::Done(verdict), _) => return verdict,
                (Progress::Passed(how_far), needs_room) => {
                    (covered, *rounds) = (Some(how_far), *rounds + rounds.div_ceil(2));
                    if needs_room && settings.bound < *rounds {
                        break;
                    }
                }
            }
        }
        settings = Settings { bound: settings.bound + settings.bound.div_ceil(3), ..settings };
    }
}

/// Also tells whether the translation lacks room for some run.
fn within_bounds(task: &Task, translation: &Translation, settings: Settings, rounds: usize) -> (Progress, bool) {
    let (mut passed, mut needs_room) = (None, false);
    let search = |translation: &Translation, trace| bounded::check(translation.system(), &trace, rounds, &task.options);
    let (mut unknown, first) = (None, translation);
    for further in [None].into_iter().chain(further_systems(settings, first).into_iter().map(Some)) {
        let own = further.map(|further| threads::translate(&task.program, further.settings));
        let translation = match &own {
            Some(Err(error)) => return (Progress::Done(Verdict::Unknown(task.obstacle(error))), false),
            Some(Ok(own)) => own,
            None => first,
        };
        let limits = translation.limits().filter(|_| own.is_none()).map(|limits| (limits, true));
        for (trace, is_limit) in [(translation.violation(), false)].into_iter().chain(limits) {
            match search(translation, trace) {
                checker::Verdict::Holds => {}
                checker::Verdict::Violated(run) if !is_limit => {
                    return (Progress::Done(symbolic::confirm(task, translation, &run)), false);
                }
                checker::Verdict::Violated(run) => match symbolic::at_limit(task, translation, settings, &run) {
                    Progress::Passed(how_far) => (passed, needs_room) = (Some(how_far), true),
                    Progress::Done(verdict) => unknown = Some(verdict),
                },
                checker::Verdict::Unknown(Unknown::Bound(transition)) => {
                    let place = task.program.files.locate(translation.loop_of(transition).head);
                    passed = Some(Bound { place, what: "rounds of the loop".into(), count: rounds });
                }
                other => return (Progress::Done(Verdict::Unknown(reason(other))), false),
            }
        }
    }
    (
        passed.map_or_else(
            || Progress::Done(unknown.unwrap_or_else(|| symbolic::watched(task, first))),
            Progress::Passed,
        ),
        needs_room,
    )
}

fn reason(verdict: checker::Verdict) -> Obstacle {
    match verdict {
        checker::Verdict::Unknown(Unknown::Formula(cause)) => Obstacle::formula(&cause),
        checker::Verdict::Unknown(Unknown::TooManyNodes) => Obstacle::of_engine("the unrolled program is too large"),
        _ => Obstacle::time(),
    }
}

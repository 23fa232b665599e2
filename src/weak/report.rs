//! A run under C11 as a counterexample: its stale loads, the two accesses that nothing orders, and the missing link.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use propter_checker::weak::{Ending, Event, Execution, Kind, MissingLink};
use propter_model::interpreter::{Choice, Effect, Interpreter, Schedule, ThreadId, is_bypass};
use propter_model::order::Order;
use propter_model::program::Program;
use propter_model::property::Property;
use propter_model::shape::Part;
use propter_report::result::{Counterexample, Link, Relation, Step, Taken, Weakness};

use crate::counterexample::{self, unconfirmed};
use crate::ending::{self, thread_name};
use crate::engines::{Answer, Job};
use crate::guesses;
use crate::narration::Narrator;

const MOST_STALE_NOTES: usize = 2;
const SHORT_SEQUENCES: &str =
    "as in C++20, a relaxed store ends its thread's release sequence; the text of C11 would rule out this run";

/// The interpreter at the end of the run, and for each event what it has observed of it.
struct Telling<'a> {
    program: &'a Program,
    execution: &'a Execution,
    run: Interpreter<'a>,
    observations: Vec<Option<usize>>,
}

/// A run that needs no weak order is told like any other.
pub fn confirm(job: &Job, execution: &Execution) -> Answer {
    let choices = &execution.choices;
    let Some(mut telling) = Telling::of(job.program, execution) else { return unconfirmed() };
    let mut answer = match execution.ending {
        Ending::Unordered { earlier, thread } => {
            telling.unordered(job.property, earlier, thread).unwrap_or_else(unconfirmed)
        }
        Ending::Spinning { cycle } => counterexample::confirm_cycle(job.program, &choices[..cycle], &choices[cycle..]),
        _ => counterexample::confirm(
            job.program,
            job.property,
            Some(Schedule { choices: choices.clone(), racers: None }),
        ),
    };
    let unordered = if let Ending::Unordered { earlier, .. } = execution.ending { Some(earlier) } else { None };
    if let Answer::Violated(found) = &mut answer
        && (unordered.is_some() || choices.iter().any(|choice| is_bypass(choice.value)))
    {
        let kept = telling.causes();
        telling.select(found, &kept);
        found.weakness = Some(Weakness { notes: telling.notes(&kept), help: Vec::new(), unordered });
    }
    answer
}

impl<'a> Telling<'a> {
    fn of(program: &'a Program, execution: &'a Execution) -> Option<Telling<'a>> {
        let (mut run, mut by_step) = (Interpreter::observed(program), Vec::new());
        for &choice in &execution.choices {
            drop(run.approach_step(choice.thread));
            let first = run.observations().len();
            if run.step(choice).is_err() && by_step.len() + 1 < execution.choices.len() {
                return None;
            }
            by_step.push(Some(first).filter(|&first| first < run.observations().len()));
        }
        let observation = |event: &Event| match event.kind {
            Kind::Fence | Kind::Start(_) | Kind::Other => None,
            _ => *by_step.get(event.step)?,
        };
        Some(Telling { program, execution, observations: execution.events.iter().map(observation).collect(), run })
    }

    fn place(&self, event: usize) -> String {
        let place = self.program.files.locate(self.execution.events[event].span);
        format!("{}:{}", place.file, place.line)
    }

    fn thread(&self, event: usize) -> String {
        thread_name(&self.run, self.execution.events[event].thread)
    }

    /// The name and the value of an access.
    fn transfer(&self, event: usize) -> Option<(&str, &str)> {
        let observation = &self.run.observations()[self.observations[event]?];
        let (Effect::Read { name, value } | Effect::Write { name, value }) = &observation.effect else { return None };
        Some((observation.path.as_ref().unwrap_or(name), value))
    }

    fn unordered(&mut self, property: Property, earlier: usize, thread: ThreadId) -> Option<Answer> {
        let program = self.program;
        let first = &self.execution.events[self.execution.event_of(earlier)?];
        let mut before = Interpreter::observed(program);
        self.execution.choices[..earlier].iter().try_for_each(|&choice: &Choice| before.step(choice)).ok()?;
        let done = before.pending_access(first.thread);
        let address = before.pending_address(first.thread)?;
        let old_name = before.path_of(first.thread, address, Part::Innermost);
        let old_verb = done
            .filter(|_| first.location.is_some())
            .map_or("used", |own| ["read", "written"][usize::from(own.is_write)]);
        let (run, is_race) = (&mut self.run, property == Property::Race);
        let (summary, deed, location) = match run.pending_access(thread) {
            Some(access) => {
                let name = run.path_of(thread, access.address, Part::Innermost);
                let verb = if access.is_write { "write" } else { "read" };
                (format!("two threads race on {name}"), format!("{verb} {name}"), run.location_of_race([done?, access]))
            }
            None => {
                let object = run.whereabouts(address)?;
                let (verb, noun) =
                    if object.is_heap { ("free", "a block is freed") } else { ("end", "a variable ends") };
                let location = done.and_then(|done| run.location_of_race([done; 2])).filter(|_| is_race);
                (
                    format!("{noun}, and an access is not ordered before that"),
                    format!("{verb} {}", object.name),
                    location,
                )
            }
        };
        let threads = vec![
            (first.thread, before.call_stack(first.thread), format!("has {old_verb} {old_name}")),
            (thread, run.call_stack(thread), format!("is about to {deed}, and nothing orders the two")),
        ];
        let obligations = vec![location.unwrap_or_else(|| run.statement_of(thread))];
        let taken = Taken { choices: self.execution.choices.clone(), cycle: None, last_threads: vec![thread] };
        if let Some(obstacle) = guesses::dependence(program, &taken) {
            return Some(Answer::Open(obstacle));
        }
        let ending = ending::Ending { summary, threads, obligations };
        Some(Answer::Violated(Narrator::new(program).tell(run, ending, None, taken).into()))
    }

    /// The events that the end comes after, with the writes that stale loads have missed. Of accesses, only those of a
    /// location that several of the threads use count.
    fn causes(&self) -> BTreeSet<usize> {
        let (events, ending) = (&self.execution.events, self.execution.ending);
        let mut wanted = BTreeSet::new();
        let mut threads = BTreeSet::from_iter(self.execution.choices.last().map(|choice| choice.thread));
        match ending {
            Ending::Unordered { earlier, thread } => {
                threads = [thread].into();
                wanted.extend(self.execution.event_of(earlier));
            }
            Ending::Stop => {}
            _ => threads.extend(1..=self.run.thread_count()),
        }
        let (mut objects, mut users) = (BTreeSet::new(), BTreeMap::<_, BTreeSet<ThreadId>>::new());
        let first_racer = wanted.first().copied();
        for (index, event) in events.iter().enumerate().rev() {
            let is_acquired = matches!(event.kind, Kind::Release(object) if objects.contains(&object));
            if !(threads.contains(&event.thread) || is_acquired || wanted.contains(&index)) {
                continue;
            }
            wanted.insert(index);
            threads.insert(event.thread);
            match event.kind {
                Kind::Read { source, missed } => wanted.extend(source.into_iter().chain(missed)),
                Kind::Write { overtaken_by, .. } => wanted.extend(overtaken_by),
                Kind::Acquire(object) => _ = objects.insert(object),
                Kind::Start(other) | Kind::Join(other) => _ = threads.insert(other),
                _ => {}
            }
            users.entry(event.location).or_default().insert(event.thread);
        }
        let is_shared = |event: &Event| event.order != Order::Plain || users[&event.location].len() > 1;
        wanted.retain(|&index| Some(index) == first_racer || is_shared(&events[index]));
        wanted
    }

    /// Marks what is weak in the steps, and makes the causes of those that tell the kept events.
    fn select(&self, found: &mut Counterexample, kept: &BTreeSet<usize>) {
        let events = &self.execution.events;
        let by_observation: HashMap<usize, usize> =
            self.observations.iter().enumerate().filter_map(|(event, &own)| Some((own?, event))).collect();
        let mut steps_of_events = HashMap::new();
        found.causes.clear();
        for (at, step) in found.steps.iter_mut().enumerate() {
            found.causes_cycle = found.causes_cycle.or((found.cycle == Some(at)).then_some(found.causes.len()));
            let mut values = Vec::new();
            for value in &mut step.values {
                let event = value.observations.clone().find_map(|index| by_observation.get(&index).copied());
                let link = match event.map(|event| events[event].kind) {
                    Some(Kind::Read { missed: Some(_), .. }) => {
                        value.text += ", which is stale";
                        None
                    }
                    Some(Kind::Read { source, .. }) => source.filter(|&source| events[source].thread != step.thread),
                    Some(Kind::Write { overtaken_by: Some(_), .. }) => {
                        value.text += ", which is overwritten at once";
                        None
                    }
                    _ => None,
                };
                if value.observations.is_empty() || event.is_some_and(|event| kept.contains(&event)) {
                    let link = link.and_then(|source| {
                        Some(Link { relation: Relation::Saw, step: *steps_of_events.get(&source)? })
                    });
                    steps_of_events.extend(
                        value
                            .observations
                            .clone()
                            .filter_map(|index| by_observation.get(&index))
                            .map(|&event| (event, found.causes.len())),
                    );
                    values.push_mut(value.clone()).link = link;
                }
            }
            if !values.is_empty() {
                found.causes.push(Step { values, ..step.clone() });
            }
        }
    }

    fn notes(&self, kept: &BTreeSet<usize>) -> Vec<String> {
        let stale = |&index: &usize| match self.execution.events[index].kind {
            Kind::Read { missed: Some(write), .. } => {
                let ((name, old), (_, new)) = self.transfer(index).zip(self.transfer(write))?;
                Some(format!(
                    "{} reads a stale {old} from {name} at {}: the store of {new} at {} does not happen before that",
                    self.thread(index),
                    self.place(index),
                    self.place(write)
                ))
            }
            Kind::Write { overtaken_by: Some(write), .. } => Some(format!(
                "the store to {} at {} counts as earlier than that at {}, which does not happen before it",
                self.transfer(index)?.0,
                self.place(index),
                self.place(write)
            )),
            _ => None,
        };
        let mut notes: Vec<_> = kept.iter().rev().filter_map(stale).take(MOST_STALE_NOTES).collect();
        notes.reverse();
        notes.extend(self.execution.missing_link().map(|MissingLink { write, read, releases, acquires }| {
            let cause = match (releases, acquires) {
                (false, false) => "the store does not release, and the load does not acquire",
                (false, true) => "the store does not release",
                (true, _) => "the load does not acquire",
            };
            format!(
                "{} reads at {} what {} has stored at {}, but {cause}",
                self.thread(read),
                self.place(read),
                self.thread(write),
                self.place(write)
            )
        }));
        notes.extend(self.execution.needs_short_sequences().then(|| SHORT_SEQUENCES.into()));
        notes
    }
}

//! Witness format 2: a sequence of waypoints in YAML, or a set of invariants.
//!
//! A waypoint is tested the first time that a run comes to its place, so a place that has one has one at every visit.

use propter_model::interpreter::ThreadId;
use serde_json::{Map, Value, json};

use super::Heading;
use super::content::{Ghost, Invariant, Invariants, Position, Update};
use crate::result::evidence::{Action, Event, Itinerary, Place};

pub fn write(heading: &Heading, violation: Option<&Itinerary>, invariants: Option<&Invariants>) -> String {
    // Version 2.2 has brought threads.
    let version = if violation.is_some_and(|itinerary| itinerary.has_threads) { "2.2" } else { "2.1" };
    let entry = |kind: &str, content: Value| json!({"entry_type": kind, "metadata": metadata(heading, version), "content": content});
    let mut entries = vec![match violation {
        Some(itinerary) => entry("violation_sequence", Sequence { heading, itinerary }.segments().into()),
        None => entry("invariant_set", invariants.iter().flat_map(|own| &own.claims).map(invariant).collect()),
    }];
    entries
        .extend(invariants.filter(|own| !own.ghosts.is_empty()).map(|own| entry("ghost_instrumentation", ghosts(own))));
    let text = yaml_serde::to_string(&entries).expect("any JSON can be written as YAML");
    // Without quotes, a reader of YAML 1.1 makes a date of it, where the schema wants a string.
    text.replace(&format!("creation_time: {}\n", heading.time), &format!("creation_time: '{}'\n", heading.time))
}

fn metadata(heading: &Heading, version: &str) -> Value {
    let hashes: Map<_, _> = heading.files.iter().map(|(name, hash)| (name.clone(), hash.as_str().into())).collect();
    json!({
        "format_version": version,
        "uuid": uuid::Uuid::new_v4().to_string(),
        "creation_time": heading.time,
        "producer": {"name": "propter", "version": env!("CARGO_PKG_VERSION")},
        "task": {
            "input_files": hashes.keys().collect::<Vec<_>>(),
            "input_file_hashes": hashes,
            "specification": heading.specification.join("\n"),
            "data_model": if heading.pointer_bits == 32 { "ILP32" } else { "LP64" },
            "language": "C",
        },
    })
}

fn location(at: &Position) -> Value {
    let mut location = json!({"file_name": at.file, "line": at.line, "column": at.column, "function": at.function});
    location.as_object_mut().into_iter().for_each(|fields| fields.retain(|_, value| !value.is_null()));
    location
}

fn invariant(own: &Invariant) -> Value {
    let place = if own.is_of_loop { "loop" } else { "location" };
    let (kind, format) =
        if own.is_transition { ("transition_invariant", "ext_c_expression") } else { ("invariant", "c_expression") };
    let kind = format!("{place}_{kind}");
    json!({"invariant": {"type": kind, "location": location(&own.at), "value": own.value, "format": format}})
}

fn ghosts(invariants: &Invariants) -> Value {
    let variable = |Ghost { name, ty, initial, .. }: &Ghost| json!({"name": name, "scope": "global", "type": ty, "initial": {"value": initial, "format": "c_expression"}});
    let assignment =
        |(name, value): &(String, String)| json!({"variable": name, "value": value, "format": "c_expression"});
    let update = |own: &Update| json!({"location": location(&own.at), "updates": own.assignments.iter().map(assignment).collect::<Value>()});
    json!({
        "ghost_variables": invariants.ghosts.iter().map(variable).collect::<Value>(),
        "ghost_updates": invariants.updates.iter().map(update).collect::<Value>(),
    })
}

struct Sequence<'a> {
    heading: &'a Heading,
    itinerary: &'a Itinerary,
}

impl Sequence<'_> {
    fn segments(&self) -> Vec<Value> {
        let Itinerary { stem, cycle, targets, has_threads } = self.itinerary;
        // The inputs alone fix a finite run of one thread.
        let is_needed = |event: &&Event| *has_threads || cycle.is_some() || !matches!(event.action, Action::Arrives);
        let mut stem: Vec<&Event> = stem.iter().filter(is_needed).collect();
        for &(thread, place) in targets.iter().filter(|_| cycle.is_none()) {
            let last = stem.iter().rposition(|event| event.thread == thread && !matches!(event.action, Action::Acts));
            if let Some(last) =
                last.filter(|&last| matches!(stem[last].action, Action::Arrives) && stem[last].statement == place)
            {
                stem.remove(last);
            }
        }
        let mut segments: Vec<_> = stem.into_iter().filter_map(|event| self.segment(event, "follow")).collect();
        let at_targets = |kind, action, constraint: Option<Value>| {
            targets.iter().map(move |&(thread, place)| self.waypoint(kind, action, constraint.clone(), thread, place))
        };
        match cycle
            .as_ref()
            .map(|cycle| cycle.iter().filter_map(|event| self.segment(event, "cycle")).collect::<Vec<_>>())
        {
            None => segments.push(at_targets("target", "follow", None).collect()),
            Some(round) if round.is_empty() => {
                segments.push(at_targets("branching", "cycle", Some(json!({"value": "true"}))).take(1).collect());
            }
            Some(round) => segments.extend(round),
        }
        segments.into_iter().map(|waypoints| json!({"segment": waypoints})).collect()
    }

    fn segment(&self, event: &Event, action: &str) -> Option<Vec<Value>> {
        let (kind, place, constraint) = match &event.action {
            Action::Acts => return None,
            Action::Arrives => ("assumption", event.statement, Some(json!({"value": "1", "format": "c_expression"}))),
            Action::Receives { constraint, end, .. } => {
                ("function_return", *end, Some(json!({"value": constraint, "format": "ext_c_expression"})))
            }
            Action::Creates { end, .. } => ("function_enter", *end, None),
        };
        Some(vec![self.waypoint(kind, action, constraint, event.thread, place)])
    }

    fn waypoint(&self, kind: &str, action: &str, constraint: Option<Value>, thread: ThreadId, place: Place) -> Value {
        let mut waypoint = json!({"type": kind, "action": action});
        if let Some(constraint) = constraint {
            waypoint["constraint"] = constraint;
        }
        waypoint["location"] = json!({"file_name": self.heading.files[place.file].0, "line": place.line});
        if let Some(column) = place.column {
            waypoint["location"]["column"] = column.into();
        }
        if self.itinerary.has_threads {
            waypoint["thread_id"] = (thread - 1).into();
        }
        json!({"waypoint": waypoint})
    }
}

//! The JSON report. A field, once released, stays.

use propter_model::obligation::Method;
use propter_model::source::Location;
use serde_json::{Value, json};

use super::argument::argument;
use crate::grounds;
use crate::result::{
    Counterexample, Fold, Obligation, Obstacle, PropertyResult, Relation, Rounds, Side, State, Step, Thread, Verdict,
};
use crate::summary::Tally;
use crate::witness::Ruling;

const VERSION: u32 = 1;

pub fn json(results: &[PropertyResult]) -> String {
    format!("{:#}\n", whole(results))
}

/// The report of `--validate`.
pub fn json_with_ruling(results: &[PropertyResult], ruling: &Ruling) -> String {
    let mut report = whole(results);
    report["witness"] = ruling.fields();
    format!("{report:#}\n")
}

fn whole(results: &[PropertyResult]) -> Value {
    json!({"version": VERSION, "results": results.iter().map(fields).collect::<Vec<_>>()})
}

pub fn counts(result: &PropertyResult) -> Value {
    let tally = Tally::of(result);
    json!({"total": tally.total(), "holds": tally.holds, "violated": tally.violated, "unknown": tally.unknown})
}

pub fn closed_by(result: &PropertyResult) -> Value {
    let counts = Tally::of(result).closed_by;
    Method::ALL.iter().map(|method| (method.name(), counts.get(method).copied().unwrap_or(0))).collect()
}

fn fields(result: &PropertyResult) -> Value {
    let details = &result.details;
    let mut fields = json!({
        "property": result.question.name,
        "verdict": result.verdict().name(),
        "engine": result.engine.name(),
        "seconds": result.time.as_micros() as f64 / 1e6,
        "assumptions": result.assumptions,
        "obligations": counts(result),
        "closed_by": closed_by(result),
        "missing": result.absent.functions,
    });
    if let Some(answer) = result.answer() {
        fields["answer"] = answer.into();
    }
    let suppressed = Some(Tally::of(result).suppressed).filter(|&count| count > 0);
    for (name, count) in
        [("tableau_nodes", details.tableau_nodes), ("states", details.states), ("suppressed", suppressed)]
    {
        if let Some(count) = count {
            fields[name] = count.into();
        }
    }
    let mut lists = vec![("warnings", details.warnings.clone())];
    lists.push(("left_out", result.absent.files.iter().map(|own| own.file.clone()).collect()));
    match result.verdict() {
        Verdict::Holds => {
            let explanation = if details.outlines.is_empty() { Vec::new() } else { argument(result) };
            lists.extend([
                ("remarks", details.remarks.clone()),
                ("arguments", details.arguments.clone()),
                ("explanation", explanation),
            ]);
        }
        Verdict::Unknown(reason) => fields["reason"] = reason.to_string().into(),
        Verdict::Violated(found) => {
            fields["locations"] = found.locations.iter().map(location).collect();
            fields["counterexample"] = counterexample(found);
        }
    }
    for (name, lines) in lists.into_iter().filter(|(_, lines)| !lines.is_empty()) {
        fields[name] = lines.into();
    }
    if result.lists_every_finding {
        fields["findings"] = result.obligations.iter().filter_map(finding).collect();
    }
    fields["undecided"] = result.undecided().into_iter().map(undecided).collect();
    let ways_out =
        result.ways_out.iter().map(|own| json!({"location": own.place.as_ref().map(location), "what": own.what}));
    let protected = result.obligations.iter().filter_map(protected);
    for (name, entries) in [("protected", Vec::from_iter(protected)), ("ways_out", Vec::from_iter(ways_out))] {
        if !entries.is_empty() {
            fields[name] = entries.into();
        }
    }
    fields
}

fn undecided((obligation, obstacle): (&Obligation, &Obstacle)) -> Value {
    let mut entry = entry(obligation, &obligation.locations, "reason", obstacle.to_string().into());
    entry["suspect"] = obligation.is_suspect().into();
    match &obligation.grounds {
        Some(grounds) if grounds.rank.is_none() => entry["protection"] = grounds.reason.as_str().into(),
        Some(grounds) if obligation.is_suspect() => {
            entry["suspicion"] = grounds.reason.as_str().into();
            entry["sides"] = grounds.sides.iter().map(side).collect();
        }
        _ => {}
    }
    entry
}

fn side(Side { action, thread, created, calls, locks }: &Side) -> Value {
    let calls = calls.iter().map(|(function, place)| json!({"function": function, "location": location(place)}));
    json!({"action": action, "thread": thread, "created": created.as_ref().map(location), "calls": Vec::from_iter(calls), "locks": locks})
}

fn protected(obligation: &Obligation) -> Option<Value> {
    let protection = grounds::protection(obligation).filter(|_| matches!(obligation.state, State::Holds(_)))?;
    Some(entry(obligation, &obligation.locations, "protection", protection.into()))
}

fn finding(obligation: &Obligation) -> Option<Value> {
    let found = obligation.violation()?;
    Some(entry(obligation, &found.locations, "counterexample", counterexample(found)))
}

/// An obligation in a list, with one more field.
fn entry(obligation: &Obligation, locations: &[Location], field: &str, value: Value) -> Value {
    let mut entry = match obligation.member() {
        Some(member) => {
            json!({"name": member.name, "variable": member.variable(), "declared": location(&member.declared)})
        }
        None => json!({}),
    };
    entry["locations"] = locations.iter().map(location).collect();
    entry[field] = value;
    entry
}

fn step(step: &Step) -> Value {
    let values: Vec<_> = step.values.iter().map(|value| &value.text).collect();
    json!({"thread": step.thread, "file": step.location.file, "line": step.location.line, "source": step.source, "values": values})
}

fn cause(own: &Step) -> Value {
    let links = own.values.iter().enumerate().filter_map(|(index, value)| {
        let relation = match value.link?.relation {
            Relation::Saw => "saw",
            Relation::Overwrote => "overwrote",
            Relation::Missed => "missed",
            Relation::Followed => "followed",
        };
        Some(json!({"value": index, "relation": relation, "cause": value.link?.step}))
    });
    let mut cause = step(own);
    cause["links"] = links.collect();
    cause
}

fn counterexample(found: &Counterexample) -> Value {
    let thread = |(id, thread): (usize, &Thread)| json!({"id": id, "function": thread.function, "created": thread.created.as_ref().map(location)});
    let mut fields = json!({
        "summary": found.summary,
        "threads": (1..).zip(&found.threads).map(thread).collect::<Vec<_>>(),
        "cycle_start": found.cycle,
        "steps": found.steps.iter().map(step).collect::<Vec<_>>(),
        "causes_cycle_start": found.causes_cycle,
        "causes": found.causes.iter().map(cause).collect::<Vec<_>>(),
    });
    if let Some(weakness) = &found.weakness {
        fields["weak_memory"] = json!({"notes": weakness.notes, "help": weakness.help});
    }
    if let Some(own) = &found.fold {
        fields["fold"] = fold(own, found);
    }
    fields
}

fn fold(fold: &Fold, found: &Counterexample) -> Value {
    let rounds = |own: &Rounds| json!({"function": own.function, "threads": own.threads, "location": location(&own.location), "rounds": own.count});
    json!({
        "before_step": fold.end_in(&found.steps),
        "before_cause": fold.end_in(&found.causes),
        "operations": fold.operations,
        "loops": fold.loops.iter().map(rounds).collect::<Vec<_>>(),
        "idle": fold.idle.iter().map(|(place, threads)| json!({"location": location(place), "threads": threads})).collect::<Vec<_>>(),
    })
}

fn location(place: &Location) -> Value {
    json!({"file": place.file, "line": place.line, "column": place.column})
}

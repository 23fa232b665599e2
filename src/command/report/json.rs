//! The JSON report. A field, once released, stays.

use propter_model::source::Location;
use serde_json::{Value, json};

use super::argument::argument;
use crate::arguments::engine_name;
use crate::finding::{Counterexample, Finding, Relation, Step, Thread, Verdict};

const VERSION: u32 = 1;

pub fn json(findings: &[Finding]) -> String {
    format!("{:#}\n", json!({"version": VERSION, "results": findings.iter().map(result).collect::<Vec<_>>()}))
}

fn result(finding: &Finding) -> Value {
    let explains = !finding.outlines.is_empty();
    let mut result = json!({
        "property": finding.goal.name,
        "verdict": finding.verdict.name(),
        "engine": engine_name(finding.engine),
        "seconds": finding.time.as_micros() as f64 / 1e6,
        "assumptions": finding.assumptions,
    });
    if let Some(answer) = finding.answer() {
        result["answer"] = answer.into();
    }
    if let Some(nodes) = finding.tableau_nodes {
        result["tableau_nodes"] = nodes.into();
    }
    if let Some(states) = finding.states {
        result["states"] = states.into();
    }
    if !finding.warnings.is_empty() {
        result["warnings"] = finding.warnings.clone().into();
    }
    match &finding.verdict {
        Verdict::Holds => {
            let explanation = if explains { argument(finding) } else { Vec::new() };
            let (remarks, arguments) = (finding.remarks.clone(), finding.arguments.clone());
            for (name, lines) in [("remarks", remarks), ("arguments", arguments), ("explanation", explanation)] {
                if !lines.is_empty() {
                    result[name] = lines.into();
                }
            }
        }
        Verdict::Unknown(reason) => result["reason"] = reason.to_string().into(),
        Verdict::Violated(found) => {
            result["locations"] = found.locations.iter().map(location).collect();
            result["counterexample"] = counterexample(found);
        }
    }
    result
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
    json!({
        "summary": found.summary,
        "threads": (1..).zip(&found.threads).map(thread).collect::<Vec<_>>(),
        "cycle_start": found.cycle,
        "steps": found.steps.iter().map(step).collect::<Vec<_>>(),
        "causes_cycle_start": found.causes_cycle,
        "causes": found.causes.iter().map(cause).collect::<Vec<_>>(),
    })
}

fn location(place: &Location) -> Value {
    json!({"file": place.file, "line": place.line, "column": place.column})
}

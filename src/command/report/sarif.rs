//! The findings as a SARIF 2.1.0 log, for code scanning and for editors.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use propter_frontend::Property;
use propter_frontend::{name_of, path_named};
use propter_model::source::Location;
use serde_json::{Value, json};

use crate::arguments::{Check, engine_name};
use crate::finding::{Counterexample, Finding, Step, Verdict};
use crate::goal::Goal;

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const ESCAPED_IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

pub fn sarif(findings: &[Finding], request: &Check) -> String {
    let mut rules: Vec<Value> = Vec::new();
    for rule in findings.iter().map(|finding| rule(&finding.goal)) {
        rules.extend((!rules.contains(&rule)).then_some(rule));
    }
    let warnings = findings.iter().flat_map(|finding| &finding.warnings);
    let notifications: Vec<_> = warnings.map(|text| json!({"level": "warning", "message": message(text)})).collect();
    let run = json!({
        "tool": {"driver": {"name": "propter", "semanticVersion": env!("CARGO_PKG_VERSION"), "rules": rules}},
        "invocations": [{"executionSuccessful": true, "toolExecutionNotifications": notifications}],
        "columnKind": "unicodeCodePoints",
        "results": findings.iter().filter_map(|finding| result(finding, request)).collect::<Vec<_>>(),
        "properties": {"verdicts": findings.iter().map(verdict).collect::<Vec<_>>()},
    });
    format!("{:#}\n", json!({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]}))
}

fn rule(goal: &Goal) -> Value {
    let description = match goal.property {
        _ if goal.stated.is_some() => "No run has the stated events.",
        Property::Assert => "No assertion fails.",
        Property::UnreachCall => "reach_error is never called.",
        Property::Race => "No two threads race on memory.",
        Property::Deadlock => "The threads never all block, and none wait for each other in a cycle.",
        Property::Termination => "Every fair run ends.",
        Property::Misuse => "No thread, lock or the like is used in a way that POSIX leaves undefined.",
        Property::Abort => "abort is never called.",
        Property::Crash => "No pointer is invalid, and no divisor is zero.",
        Property::Overflow => "No signed operation overflows.",
        _ => "Every access and every free is valid, and no heap block is lost.",
    };
    json!({"id": goal.name, "shortDescription": message(description)})
}

fn verdict(finding: &Finding) -> Value {
    json!({
        "property": finding.goal.name,
        "verdict": finding.verdict.name(),
        "engine": engine_name(finding.engine),
        "assumptions": finding.assumptions,
    })
}

/// A proof is no result, since viewers show every result as a problem.
fn result(finding: &Finding, request: &Check) -> Option<Value> {
    let program = json!({"physicalLocation": {
        "artifactLocation": artifact(&name_of(&request.files[0])),
        "region": {"startLine": 1},
    }});
    let (rule, found) = match &finding.verdict {
        Verdict::Holds => return None,
        Verdict::Unknown(reason) => {
            let (rule, text) = (&finding.goal.name, message(&format!("{} is unknown: {reason}", finding.goal.name)));
            return Some(
                json!({"ruleId": rule, "kind": "open", "level": "none", "message": text, "locations": [program]}),
            );
        }
        Verdict::Violated(found) => (&finding.goal.name, found),
    };
    let places = found.excerpts.iter().map(|excerpt| location(&excerpt.location, &excerpt.label));
    let mut related: Vec<Value> = places.collect();
    let first = if related.is_empty() { program } else { related.remove(0) };
    (1..).zip(&mut related).for_each(|(id, place)| place["id"] = id.into());
    let flows = thread_flows(found, request.all_steps);
    Some(json!({
        "ruleId": rule,
        "kind": "fail",
        "level": "error",
        "message": message(&found.summary),
        "locations": [first],
        "relatedLocations": related,
        "codeFlows": if flows.is_empty() { json!([]) } else { json!([{"threadFlows": flows}]) },
    }))
}

/// One for each thread that has a step. `executionOrder` interleaves them.
fn thread_flows(found: &Counterexample, all_steps: bool) -> Vec<Value> {
    let (steps, cycle) = if all_steps || found.causes.is_empty() {
        (&found.steps, found.cycle)
    } else {
        (&found.causes, found.causes_cycle)
    };
    let mut flows = vec![Vec::new(); found.threads.len()];
    for (index, step) in steps.iter().enumerate() {
        flows[step.thread - 1].push(flow_location(step, index, cycle.is_some_and(|start| index >= start)));
    }
    let flows = found.threads.iter().zip(flows).filter(|(_, steps)| !steps.is_empty());
    flows.map(|(thread, steps)| json!({"id": thread.name, "locations": steps})).collect()
}

fn flow_location(step: &Step, index: usize, is_in_cycle: bool) -> Value {
    let values: Vec<_> = step.values.iter().map(|value| value.text.as_str()).collect();
    let text = if values.is_empty() { step.source.clone() } else { values.join(", ") };
    let text = if is_in_cycle { format!("for ever: {text}") } else { text };
    json!({"location": location(&step.location, &text), "executionOrder": index + 1})
}

fn location(place: &Location, text: &str) -> Value {
    let region = json!({"startLine": place.line.max(1), "startColumn": place.column.max(1)});
    json!({"physicalLocation": {"artifactLocation": artifact(&place.file), "region": region}, "message": message(text)})
}

/// Relative to the current folder where it can be, for that is how code scanning finds a file in its repository.
fn artifact(file: &str) -> Value {
    let (path, here) = (path_named(file), std::env::current_dir().unwrap_or_default());
    let path = path.strip_prefix(&here).or(path.strip_prefix(".")).unwrap_or(&path);
    let uri = percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED_IN_PATH).to_string();
    if path.is_absolute() {
        json!({"uri": format!("file://{uri}")})
    } else {
        json!({"uri": uri, "uriBaseId": "%SRCROOT%"})
    }
}

/// A single brace would start a placeholder.
fn message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}")})
}

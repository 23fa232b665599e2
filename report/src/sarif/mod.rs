//! The results as a SARIF 2.1.0 log, for code scanning and for editors. It keeps to GitHub's limits.

mod places;
mod rules;

use std::collections::HashMap;

use propter_model::source::{Location, name_of};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::result::{Counterexample, Obligation, PropertyResult, Step};
use crate::{Presentation, summary};
use places::Places;

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
/// The findings of a log share these.
const MOST_FLOW_LOCATIONS: usize = 10_000;
const MOST_RELATED_LOCATIONS: usize = 100;
const MOST_LINKS: usize = 4;

struct Writer<'a> {
    presentation: &'a Presentation,
    places: Places<'a>,
    /// How many steps one finding may show.
    most_steps: usize,
    /// How often each fingerprint has been given.
    fingerprints: HashMap<String, usize>,
}

pub fn sarif(results: &[PropertyResult], presentation: &Presentation) -> String {
    let finding_count: usize = results.iter().map(|result| result.findings().len()).sum();
    let mut writer = Writer {
        presentation,
        places: Places::new(presentation),
        most_steps: MOST_FLOW_LOCATIONS / finding_count.max(1),
        fingerprints: HashMap::new(),
    };
    let mut rules = Vec::<Value>::new();
    let mut problems = Vec::new();
    for result in results {
        if rules.iter().all(|rule| rule["id"] != *result.question.name) {
            rules.push(rules::rule(&result.question));
        }
        // A proof is no result, since viewers show every result as a problem.
        problems
            .extend(result.findings().into_iter().map(|(obligation, found)| writer.finding(result, obligation, found)));
        problems.extend(writer.what_is_left(result));
    }
    let warnings = results.iter().flat_map(|result| &result.details.warnings);
    let notifications: Vec<_> = warnings.map(|text| json!({"level": "warning", "message": message(text)})).collect();
    let run = json!({
        "tool": {"driver": {"name": "propter", "semanticVersion": env!("CARGO_PKG_VERSION"), "rules": rules}},
        "invocations": [{"executionSuccessful": true, "toolExecutionNotifications": notifications}],
        "originalUriBaseIds": writer.places.bases(),
        "columnKind": "unicodeCodePoints",
        "results": problems,
        "properties": {"verdicts": results.iter().map(verdict).collect::<Vec<_>>()},
    });
    format!("{:#}\n", json!({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]}))
}

fn verdict(result: &PropertyResult) -> Value {
    json!({
        "property": result.question.name,
        "verdict": result.verdict().name(),
        "engine": result.engine.name(),
        "assumptions": result.assumptions,
        "summary": summary::sentence(result),
        "obligations": crate::json::counts(result),
        "closed_by": crate::json::closed_by(result),
    })
}

impl Writer<'_> {
    fn finding(&mut self, result: &PropertyResult, obligation: &Obligation, found: &Counterexample) -> Value {
        let (first, others) = match found.excerpts.split_first() {
            Some((first, others)) => (self.location(&first.location, &first.label), others),
            None => (self.top_of_program(), &[][..]),
        };
        let mut text = found.summary.clone();
        for (id, other) in (1..).zip(others).take(MOST_LINKS) {
            let label = other.label.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]");
            text += &format!("{} [{label}]({id})", if id == 1 { ". Meanwhile," } else { ", and" });
        }
        let related = self.related(others.iter().map(|other| (&other.location, other.label.clone())));
        let flows = self.thread_flows(found);
        // Which accesses race first may change, and so may every line number.
        let identity = match (obligation.member(), obligation.locations.first()) {
            (Some(member), _) => format!("{} {}", self.places.path(&member.declared.file), member.name),
            (None, Some(place)) => format!("{} {}", self.places.path(&place.file), self.places.line(place).trim()),
            (None, None) => String::new(),
        };
        json!({
            "ruleId": result.question.name,
            "kind": "fail",
            "level": "error",
            "message": message(&text),
            "locations": [first],
            "relatedLocations": related,
            "codeFlows": if flows.is_empty() { json!([]) } else { json!([{"threadFlows": flows}]) },
            "partialFingerprints": self.fingerprints(result, &identity),
        })
    }

    /// One result for all undecided obligations of a property.
    fn what_is_left(&mut self, result: &PropertyResult) -> Option<Value> {
        let undecided = result.undecided();
        let &(first, obstacle) =
            undecided.first().filter(|_| result.lists_every_finding || result.findings().is_empty())?;
        let place = match obstacle.place.as_ref().or(first.locations.first()) {
            Some(place) => self.location(place, &obstacle.what),
            None => self.top_of_program(),
        };
        let places = undecided
            .iter()
            .filter_map(|(own, _)| Some((own.locations.first()?, format!("undecided: {}", summary::label(own)))));
        let name = &result.question.name;
        let state = if result.findings().is_empty() { "unknown" } else { "partly unknown" };
        let text = format!("{name} is {state}: {obstacle}. {}", summary::sentence(result).unwrap_or_default());
        let identity = format!("{} unknown", self.places.path(&name_of(&self.presentation.files[0])));
        Some(json!({
            "ruleId": name,
            "kind": "open",
            "level": "none",
            "message": message(&text),
            "locations": [place],
            "relatedLocations": self.related(places),
            "partialFingerprints": self.fingerprints(result, &identity),
        }))
    }

    /// GitHub reads only the key `primaryLocationLineHash`.
    fn fingerprints(&mut self, result: &PropertyResult, identity: &str) -> Value {
        let hash = Sha256::digest(format!("{} {identity}", result.question.name));
        let hash: String = hash[..8].iter().map(|byte| format!("{byte:02x}")).collect();
        let count = self.fingerprints.entry(hash.clone()).or_default();
        *count += 1;
        json!({"primaryLocationLineHash": format!("{hash}:{count}")})
    }

    fn related<'l>(&mut self, places: impl Iterator<Item = (&'l Location, String)>) -> Vec<Value> {
        let mut related = Vec::new();
        for (id, (place, text)) in (1..).zip(places).take(MOST_RELATED_LOCATIONS) {
            let mut location = self.location(place, &text);
            location["id"] = id.into();
            related.push(location);
        }
        related
    }

    /// One for each thread that has a step. `executionOrder` interleaves them. Of too many steps, the last are kept.
    fn thread_flows(&mut self, found: &Counterexample) -> Vec<Value> {
        let (steps, cycle) = if self.presentation.all_steps || found.causes.is_empty() {
            (&found.steps, found.cycle)
        } else {
            (&found.causes, found.causes_cycle)
        };
        let mut flows = vec![Vec::new(); found.threads.len()];
        for (index, step) in steps.iter().enumerate().skip(steps.len().saturating_sub(self.most_steps)) {
            flows[step.thread - 1].push(self.flow_location(step, index, cycle.is_some_and(|start| index >= start)));
        }
        let flows = found.threads.iter().zip(flows).filter(|(_, steps)| !steps.is_empty());
        flows.map(|(thread, steps)| json!({"id": thread.name, "locations": steps})).collect()
    }

    fn flow_location(&mut self, step: &Step, index: usize, is_in_cycle: bool) -> Value {
        let values: Vec<_> = step.values.iter().map(|value| value.text.as_str()).collect();
        let text = if values.is_empty() { step.source.clone() } else { values.join(", ") };
        let text = if is_in_cycle { format!("for ever: {text}") } else { text };
        json!({"location": self.location(&step.location, &text), "executionOrder": index + 1})
    }

    fn location(&mut self, place: &Location, text: &str) -> Value {
        json!({"physicalLocation": self.places.physical(place), "message": message(text)})
    }

    fn top_of_program(&mut self) -> Value {
        let top = Location { file: name_of(&self.presentation.files[0]), line: 1, column: 1 };
        json!({"physicalLocation": self.places.physical(&top)})
    }
}

/// A single brace would start a placeholder.
fn message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}")})
}

//! The JSON report. A field, once released, stays.

use serde_json::{Value, json};

use crate::arguments::engine_name;
use crate::finding::{Counterexample, Finding, Step, Verdict};

const VERSION: u32 = 1;

pub fn json(findings: &[Finding]) -> String {
    format!("{:#}\n", json!({"version": VERSION, "results": findings.iter().map(result).collect::<Vec<_>>()}))
}

fn result(finding: &Finding) -> Value {
    let mut result = json!({
        "property": finding.goal.name,
        "verdict": finding.verdict.name(),
        "engine": engine_name(finding.engine),
        "seconds": finding.time.as_micros() as f64 / 1e6,
        "assumptions": finding.assumptions,
    });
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
        Verdict::Holds if finding.arguments.is_empty() => {}
        Verdict::Holds => result["arguments"] = finding.arguments.clone().into(),
        Verdict::Unknown(reason) => result["reason"] = reason.as_str().into(),
        Verdict::Violated(found) => {
            let locations = found
                .locations
                .iter()
                .map(|place| json!({"file": place.file, "line": place.line, "column": place.column}));
            result["locations"] = locations.collect();
            result["counterexample"] = counterexample(found);
        }
    }
    result
}

fn counterexample(found: &Counterexample) -> Value {
    let step = |step: &Step| json!({"thread": step.thread, "file": step.location.file, "line": step.location.line, "source": step.source, "values": step.values});
    json!({
        "summary": found.summary,
        "threads": (1..).zip(&found.threads).map(|(id, function)| json!({"id": id, "function": function})).collect::<Vec<_>>(),
        "cycle_start": found.cycle,
        "steps": found.steps.iter().map(step).collect::<Vec<_>>(),
    })
}

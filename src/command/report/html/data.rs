//! What the page's scripts are given. `page.js` has the types.

use std::collections::HashMap;

use propter_checker::outline::{Drawing, Passage, Sequel};
use propter_frontend::name_of;
use serde_json::{Map, Value, json};

use crate::arguments::Check;
use crate::finding::{Counterexample, Finding, Outline, Step, Verdict};
use crate::report::steps::without_comment;
use crate::report::text::{extent, notes};
use crate::report::violation::sentence;

/// Of a longer run, the page has the last ones.
const MOST_STEPS: usize = 2_000;

/// A large proof has few different texts, so each is there once, and has a number.
#[derive(Default)]
struct Texts<'a> {
    all: Vec<&'a str>,
    numbers: HashMap<&'a str, usize>,
}

impl<'a> Texts<'a> {
    fn number(&mut self, text: &'a str) -> usize {
        *self.numbers.entry(text).or_insert_with(|| {
            self.all.push(text);
            self.all.len() - 1
        })
    }

    fn labels(&mut self, labels: &'a [[String; 2]]) -> Value {
        labels.iter().map(|[steps, condition]| json!([self.number(steps), self.number(condition)])).collect()
    }

    fn passage(&mut self, Passage { condition, drawing, sequel, .. }: &'a Passage) -> Value {
        let Drawing { events, links, conflicts, cycle } = drawing;
        let links: Vec<_> =
            links.iter().map(|(source, target, label)| [*source, *target, self.number(label)]).collect();
        let mut node = json!({"condition": self.number(condition), "events": self.labels(events), "links": links, "conflicts": conflicts});
        if let Some((recurring, always)) = cycle {
            node["cycle"] = json!({"events": self.labels(recurring), "always": self.number(always)});
        }
        match sequel {
            Sequel::Open => {}
            Sequel::Cases { rule, reasoning, cases } => {
                node["step"] = json!({"rule": self.number(rule), "reasoning": self.number(reasoning), "cases": cases});
            }
            Sequel::Covered { by, images } => node["covering"] = json!({"by": by, "images": images}),
        }
        node
    }

    fn tableau(&mut self, Outline { premises, passages }: &'a Outline) -> Value {
        json!({"premises": premises, "nodes": passages.iter().map(|passage| self.passage(passage)).collect::<Vec<_>>()})
    }
}

fn run(steps: &[Step], cycle: Option<usize>) -> Value {
    let omitted = steps.len().saturating_sub(MOST_STEPS);
    let step = |step: &Step| {
        let values = step.values.iter().map(|value| {
            let link = value.link.and_then(|link| {
                Some(json!({"words": link.relation.words(), "step": link.step.checked_sub(omitted)?}))
            });
            json!({"text": value.text, "link": link, "isEnding": value.observations.is_empty()})
        });
        json!({
            "thread": step.thread, "file": step.location.file, "line": step.location.line,
            "source": without_comment(&step.source), "values": values.collect::<Vec<_>>(),
        })
    };
    json!({
        "steps": steps[omitted..].iter().map(step).collect::<Vec<_>>(),
        "omitted": omitted,
        "cycle": cycle.map(|start| start.saturating_sub(omitted)),
    })
}

fn counterexample(found: &Counterexample) -> Value {
    let threads = found
        .threads
        .iter()
        .map(|thread| json!({"name": thread.name, "created": thread.created.as_ref().map(ToString::to_string)}));
    json!({"threads": threads.collect::<Vec<_>>(), "causes": run(&found.causes, found.causes_cycle), "all": run(&found.steps, found.cycle)})
}

pub fn report(findings: &[Finding], request: &Check) -> Value {
    let (mut texts, mut sources, mut results) = (Texts::default(), Map::new(), Vec::new());
    for finding in findings {
        let mut result = json!({"property": finding.goal.name, "verdict": finding.verdict.name(), "details": []});
        match &finding.verdict {
            Verdict::Holds => {
                let order = finding.arguments.iter().zip(&finding.ranking_order);
                result["summary"] = extent(finding).into();
                result["order"] = order.map(|(text, after)| json!({"text": text, "after": after})).collect();
                result["tableaux"] = finding.outlines.iter().map(|outline| texts.tableau(outline)).collect();
            }
            Verdict::Violated(found) => {
                sources.extend(found.sources.iter().map(|(file, lines)| (file.clone(), lines.join("\n").into())));
                result["summary"] = sentence(found).into();
                result["counterexample"] = counterexample(found);
            }
            Verdict::Unknown(obstacle) => {
                (result["summary"], result["details"]) = (obstacle.headline().into(), obstacle.help().into())
            }
        }
        results.push(result);
    }
    json!({
        "title": request.files.iter().map(|file| name_of(file)).collect::<Vec<_>>().join(", "),
        "results": results,
        "notes": notes(findings),
        "texts": texts.all,
        "sources": sources,
    })
}

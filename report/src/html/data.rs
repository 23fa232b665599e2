//! What the page's scripts are given. `page.js` has the types.

use std::collections::HashMap;

use propter_model::outline::{Drawing, Passage, Sequel};
use propter_model::source::name_of;
use serde_json::{Map, Value, json};

use crate::result::{Counterexample, Fold, Obligation, Outline, PropertyResult, State, Step, Verdict};
use crate::steps::without_comment;
use crate::text::{extent, group_title, left_up_to, notes, standing, what_is_left};
use crate::violation::sentence;
use crate::{Presentation, grounds, summary};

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

fn run(steps: &[Step], cycle: Option<usize>, fold: Option<&Fold>) -> Value {
    let omitted = steps.len().saturating_sub(MOST_STEPS).max(fold.map_or(0, |fold| fold.end_in(steps)));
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
        "folded": fold.map_or(0, |fold| fold.operations),
        "cycle": cycle.map(|start| start.saturating_sub(omitted)),
    })
}

fn counterexample(found: &Counterexample) -> Value {
    let threads = found
        .threads
        .iter()
        .map(|thread| json!({"name": thread.name, "created": thread.created.as_ref().map(ToString::to_string)}));
    let fold = found.fold.as_ref();
    json!({"threads": threads.collect::<Vec<_>>(), "causes": run(&found.causes, found.causes_cycle, fold), "all": run(&found.steps, found.cycle, fold)})
}

/// Each is in a group with the others of its variable.
fn findings(result: &PropertyResult, sources: &mut Map<String, Value>) -> Value {
    let mut findings = Vec::new();
    for (obligation, found) in result.findings() {
        sources.extend(found.sources.iter().map(|(file, lines)| (file.clone(), lines.join("\n").into())));
        let group = obligation.member().map(group_title);
        findings.push(json!({"group": group, "summary": sentence(found), "counterexample": counterexample(found)}));
    }
    findings.into()
}

/// Empty unless the analyses of the whole program have sorted them. The violated come first, and then the most suspect.
fn obligations(result: &PropertyResult) -> Vec<Value> {
    if result.obligations.iter().all(|own| own.grounds.is_none()) {
        return Vec::new();
    }
    let (violated, others): (Vec<_>, Vec<_>) =
        result.obligations.iter().filter(|own| own.obstacle().is_none()).partition(|own| own.violation().is_some());
    let row = |obligation: &Obligation| {
        let protection = Vec::from_iter(grounds::protection(obligation).map(String::from));
        let (state, lines) = match &obligation.state {
            State::Violated(found) => ("violated", vec![sentence(found)]),
            State::Unknown { is_suspect: true, .. } => ("suspect", grounds::suspicion(obligation)),
            State::Unknown { .. } => ("safe within the model", protection),
            State::Holds(method) if protection.is_empty() => ("proved", vec![format!("closed by {}", method.name())]),
            State::Holds(_) => ("proved", protection),
            State::Suppressed => ("suppressed", Vec::new()),
        };
        json!({"state": state, "label": summary::label(obligation), "lines": lines})
    };
    violated.into_iter().chain(result.undecided().into_iter().map(|own| own.0)).chain(others).map(row).collect()
}

pub fn report(results: &[PropertyResult], presentation: &Presentation) -> Value {
    let mut texts = Texts::default();
    let mut sources = Map::new();
    let mut sections = Vec::new();
    for result in results {
        let mut section = json!({"property": result.question.name, "verdict": result.verdict().name()});
        let rows = obligations(result);
        let left = if rows.is_empty() { what_is_left(result) } else { left_up_to(result, 0) };
        section["obligations"] = rows.into();
        let (summary, details) = match result.verdict() {
            Verdict::Holds => {
                let order = result.details.arguments.iter().zip(&result.details.ranking_order);
                section["order"] = order.map(|(text, after)| json!({"text": text, "after": after})).collect();
                section["tableaux"] = result.details.outlines.iter().map(|outline| texts.tableau(outline)).collect();
                (extent(result), standing(result))
            }
            Verdict::Violated(_) if result.lists_every_finding => {
                let why = result.undecided().first().map(|(_, obstacle)| format!("undecided: {}", obstacle.headline()));
                let details = summary::credit(result).into_iter().chain(why).chain(left);
                (summary::sentence(result).unwrap_or_default(), details.collect())
            }
            Verdict::Violated(found) => (sentence(found), Vec::new()),
            Verdict::Unknown(obstacle) => (obstacle.headline(), [standing(result), left].concat()),
        };
        section["summary"] = summary.into();
        section["details"] = details.into();
        section["findings"] = findings(result, &mut sources);
        section["listsEveryFinding"] = result.lists_every_finding.into();
        sections.push(section);
    }
    json!({
        "title": presentation.files.iter().map(|file| name_of(file)).collect::<Vec<_>>().join(", "),
        "results": sections,
        "notes": notes(results),
        "texts": texts.all,
        "sources": sources,
    })
}

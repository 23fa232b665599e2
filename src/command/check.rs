//! `propter check`: the findings, as a report, as files, and as an exit status.

use propter_frontend::Property;
use propter_model::proof::{Claim, ProofFile};
use propter_runtime::trace::Trace;

use crate::arguments::{Check, Format, engine_name, fairness_name};
use crate::finding::{Finding, Obstacle, Verdict};
use crate::goal::Goal;
use crate::output::{self, Output, PLAIN};
use crate::recheck::RELEASE;
use crate::report::{self, Style};
use crate::supervisor;
use crate::witness::Witness;

const HOLDS: u8 = 0;
const VIOLATED: u8 = 1;
const UNKNOWN: u8 = 3;

pub fn check(request: Check) -> Result<u8, String> {
    output::refuse_overwriting(&request.outputs())?;
    let drawing = request.dot.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let trace = request.trace.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let proof = request.proof.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let page = request.html.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let witnesses = request.witnesses.iter().map(|path| Witness::create(path, &request));
    let witnesses = witnesses.collect::<Result<Vec<_>, _>>()?;
    let mut findings = supervisor::run(&request)?;
    rule_out_blocking(&request, &mut findings)?;
    let text = match request.format {
        Format::Text => report::text(&findings, Style::of(&request)),
        Format::Json => report::json(&findings),
        Format::Sarif => report::sarif(&findings, &request),
    };
    output::print(&text)?;
    page.map_or(Ok(()), |page| page.finish(report::html(&findings, &request).as_bytes()))?;
    let dot: String = findings.iter().filter_map(|finding| finding.dot.as_deref()).collect();
    match drawing {
        Some(_) if dot.is_empty() => output::note("no tableau was built, so there is nothing to draw"),
        Some(drawing) => drawing.finish(format!("digraph {{\n{dot}}}\n").as_bytes())?,
        None => {}
    }
    let runs: Vec<_> = findings.iter_mut().filter_map(|finding| finding.recording.take()).collect();
    match trace {
        Some(_) if runs.is_empty() => {
            output::note("no violation was found that can be replayed, so there is no trace to save")
        }
        Some(trace) => trace.finish(Trace { build: request.build(), runs }.to_text().as_bytes())?,
        None => {}
    }
    witnesses.into_iter().try_for_each(|witness| witness.finish(&findings, &request))?;
    proof.map_or(Ok(()), |file| save_proofs(&request, &mut findings, file))?;
    Ok(status(&findings))
}

/// A run that blocks for ever does not reach the end that `F end` asks for, nor is it the infinite run that refutes it.
fn rule_out_blocking(request: &Check, findings: &mut [Finding]) -> Result<(), String> {
    let spent = findings.iter().map(|finding| finding.time).sum();
    let is_open = |finding: &&mut Finding| {
        finding.goal.is_competitions(Property::Termination)
            && matches!(finding.verdict, Verdict::Holds)
            && finding.evidence.synchronises
    };
    let Some(finding) = findings.iter_mut().find(is_open) else { return Ok(()) };
    let deadlock = Goal::named("deadlock").expect("it is a property");
    for second in supervisor::run(&request.follow_up(deadlock, spent))? {
        finding.time += second.time;
        finding.verdict = match second.verdict {
            Verdict::Holds => Verdict::Holds,
            Verdict::Violated(_) => {
                Verdict::Unknown(Obstacle::new("no run is infinite, but one blocks before the end", "-p deadlock"))
            }
            Verdict::Unknown(obstacle) => {
                Verdict::Unknown(obstacle.after(["no run is infinite, but one may block".into()]))
            }
        };
    }
    Ok(())
}

fn save_proofs(request: &Check, findings: &mut [Finding], file: Output) -> Result<(), String> {
    let mut claims = Vec::new();
    for finding in findings {
        let (property, systems) = (output::printable(&finding.goal.name), std::mem::take(&mut finding.proofs));
        match finding.verdict {
            Verdict::Holds if !systems.is_empty() => claims.push(Claim {
                property: finding.goal.claim().into(),
                stated: finding.goal.stated.as_ref().map(|stated| stated.text.clone()),
                fairness: fairness_name(request.fairness).into(),
                systems,
            }),
            Verdict::Holds => output::note(format!(
                "{property} holds by the {} engine, which has no proof file to give",
                engine_name(finding.engine)
            )),
            _ => output::note(format!("{property} is {}, so it has no proof to save", finding.verdict.name())),
        }
    }
    if claims.is_empty() {
        Ok(())
    } else {
        file.finish(ProofFile { release: RELEASE.into(), build: request.build(), claims }.to_text().as_bytes())
    }
}

fn status(findings: &[Finding]) -> u8 {
    let status = |finding: &Finding| match finding.verdict {
        Verdict::Holds => HOLDS,
        Verdict::Violated(_) => VIOLATED,
        Verdict::Unknown(_) => UNKNOWN,
    };
    findings.iter().map(status).filter(|&status| status != HOLDS).min().unwrap_or(HOLDS)
}

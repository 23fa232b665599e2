//! `propter check`: the findings, as a report, as files, and as an exit status.

use propter_model::proof::{Claim, ProofFile};
use propter_runtime::trace::Trace;

use crate::arguments::{Check, Format, engine_name, fairness_name};
use crate::finding::{Finding, Verdict};
use crate::output::{self, Output, PLAIN};
use crate::report::{self, Style};
use crate::witness::Witness;
use crate::{competition, sarif, supervisor};

const HOLDS: u8 = 0;
const VIOLATED: u8 = 1;
const UNKNOWN: u8 = 3;

pub fn check(request: Check) -> Result<u8, String> {
    let drawing = request.dot.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let trace = request.trace.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let proof = request.proof.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let page = request.html.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let witnesses = request.witnesses.iter().map(|path| Witness::create(path, &request));
    let witnesses = witnesses.collect::<Result<Vec<_>, _>>()?;
    let mut findings = supervisor::run(&request)?;
    competition::rule_out_blocking(&request, &mut findings)?;
    let text = match request.format {
        Format::Text => report::text(&findings, Style::of(&request)) + &competition::answers(&findings),
        Format::Json => report::json(&findings),
        Format::Sarif => sarif::log(&findings, &request),
    };
    output::print(&text)?;
    page.map_or(Ok(()), |page| page.finish(report::html(&findings, &request).as_bytes()))?;
    let dot: String = findings.iter().filter_map(|finding| finding.dot.as_deref()).collect();
    match drawing {
        Some(_) if dot.is_empty() => eprintln!("propter: no tableau was built, so there is nothing to draw"),
        Some(drawing) => drawing.finish(format!("digraph {{\n{dot}}}\n").as_bytes())?,
        None => {}
    }
    let runs: Vec<_> = findings.iter_mut().filter_map(|finding| finding.recording.take()).collect();
    match trace {
        Some(_) if runs.is_empty() => {
            eprintln!("propter: no violation was found that can be replayed, so there is no trace to save")
        }
        Some(trace) => trace.finish(Trace { build: request.build(), runs }.to_text().as_bytes())?,
        None => {}
    }
    witnesses.into_iter().try_for_each(|witness| witness.finish(&findings, &request))?;
    proof.map_or(Ok(()), |file| save_proofs(&request, &mut findings, file))?;
    Ok(status(&findings))
}

fn save_proofs(request: &Check, findings: &mut [Finding], file: Output) -> Result<(), String> {
    let mut claims = Vec::new();
    for finding in findings {
        let (property, systems) = (report::printable(&finding.goal.name), std::mem::take(&mut finding.proofs));
        match finding.verdict {
            Verdict::Holds if !systems.is_empty() => claims.push(Claim {
                property: finding.goal.claim().into(),
                stated: finding.goal.stated.as_ref().map(|stated| stated.text.clone()),
                fairness: fairness_name(request.fairness).into(),
                systems,
            }),
            Verdict::Holds => eprintln!(
                "propter: {property} holds by the {} engine, which has no proof file to give",
                engine_name(finding.engine)
            ),
            _ => eprintln!("propter: {property} is {}, so it has no proof to save", finding.verdict.name()),
        }
    }
    if claims.is_empty() {
        Ok(())
    } else {
        file.finish(ProofFile { build: request.build(), claims }.to_text().as_bytes())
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

//! `propter check`: the results as a report, as files, and as an exit status.

use std::cell::RefCell;
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use propter_model::proof::{Claim, ProofFile, Proofs};
use propter_model::source::name_of;
use propter_report::result::{PropertyResult, Verdict};
use propter_report::witness::{Ruling, Standing};
use propter_report::{self as report, Presentation, printable, witness};
use propter_runtime::trace::Trace;

use super::arguments::{Check, Format};
use super::output::{self, Output, PLAIN};
use super::progress::Progress;
use super::signals::Watch;
use super::terminal::Terminal;
use crate::assumptions::fairness_name;
use crate::recheck::RELEASE;
use crate::request::Request;
use crate::schedule::Conclusion;
use crate::validation::validate;
use crate::verify::verify;

const HOLDS: u8 = 0;
const VIOLATED: u8 = 1;
const UNKNOWN: u8 = 3;

/// The files that are asked for. Each has been tried, so that a bad path costs no search.
struct Outputs<'a> {
    drawing: Option<Output<'a>>,
    trace: Option<Output<'a>>,
    proof: Option<Output<'a>>,
    page: Option<Output<'a>>,
    witnesses: Vec<(&'a Path, witness::Format, Output<'a>)>,
}

impl<'a> Outputs<'a> {
    fn create(arguments: &'a Check, request: &Request) -> Result<Outputs<'a>, String> {
        output::refuse_overwriting(&arguments.outputs())?;
        let create = |path: Option<&'a Path>| path.map(|path| Output::create(path, PLAIN)).transpose();
        let questions: Vec<_> = request.goals.iter().map(|goal| &goal.question).filter(|own| !own.is_extra).collect();
        let witness = |path: &'a Path| {
            let format = witness::Format::of(path, &request.files, &questions)
                .map_err(|cause| format!("{}: {cause}", path.display()))?;
            Ok((path, format, Output::create(path, PLAIN)?))
        };
        Ok(Outputs {
            drawing: create(arguments.dot.as_deref())?,
            trace: create(arguments.trace.as_deref())?,
            proof: create(arguments.proof.as_deref())?,
            page: create(arguments.html.as_deref())?,
            witnesses: arguments.witnesses.iter().map(|path| witness(path)).collect::<Result<_, String>>()?,
        })
    }
}

/// Ends the process as soon as all is written. It returns only if the search cannot start.
pub fn check(arguments: &Check, release_memory: fn()) -> Result<u8, String> {
    let witness = arguments.witness()?.map(Arc::new);
    let request = arguments.request(witness.as_deref())?;
    let outputs = Outputs::create(arguments, &request)?;
    let deadline = request.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
    let while_running = RefCell::new(Some((Progress::new(deadline), Watch::start())));
    let mut terminal = Terminal { outputs: arguments.outputs(), while_running: &while_running, release_memory };
    if let Some(witness) = &witness {
        return validate(&request, witness, &mut terminal, |outcome| {
            while_running.take();
            super::exit(outcome.and_then(|(results, ruling)| {
                report(&results, Some(&ruling), [outputs.page, outputs.drawing], arguments, &request)?;
                Ok(match ruling.standing {
                    Standing::Confirmed => HOLDS,
                    Standing::Rejected => VIOLATED,
                    Standing::Unknown => UNKNOWN,
                })
            }))
        });
    }
    verify(&request, &mut terminal, |conclusions| {
        while_running.take();
        super::exit(conclusions.and_then(|conclusions| write(conclusions, outputs, arguments, &request)))
    })
}

/// Gives the exit status.
fn write(conclusions: Vec<Conclusion>, outputs: Outputs, arguments: &Check, request: &Request) -> Result<u8, String> {
    let mut results = Vec::new();
    let mut proofs = Vec::new();
    let mut runs = Vec::new();
    for conclusion in conclusions {
        results.push(conclusion.result);
        proofs.push(conclusion.proofs);
        runs.extend(conclusion.recordings);
    }
    report(&results, None, [outputs.page, outputs.drawing], arguments, request)?;
    match outputs.trace {
        Some(_) if runs.is_empty() => {
            output::note("no violation was found that can be replayed, so there is no trace to save")
        }
        Some(trace) => trace.finish(Trace { build: request.build(), runs }.to_text().as_bytes())?,
        None => {}
    }
    for (path, format, file) in outputs.witnesses {
        match witness::Claim::of(&results) {
            Ok(claim) => file
                .finish(claim.to_text(format, &request.files, request.options.data_model.pointer_bits())?.as_bytes())?,
            Err(cause) => output::note(format!("{cause}, so {} is not written", name_of(path))),
        }
    }
    if let Some(file) = outputs.proof {
        save_proofs(request, &results, proofs, file)?;
    }
    Ok(status(&results))
}

/// Prints the report, and writes the web page and the drawing.
fn report(
    results: &[PropertyResult],
    ruling: Option<&Ruling>,
    [page, drawing]: [Option<Output>; 2],
    arguments: &Check,
    request: &Request,
) -> Result<(), String> {
    let presentation = Presentation {
        files: request.files.clone(),
        read: propter_frontend::read_again,
        has_colour: output::has_colour(),
        all_steps: arguments.all_steps,
        explains: arguments.explain,
    };
    output::print(&match arguments.format {
        Format::Text => report::text(results, &presentation) + &ruling.map(Ruling::text).unwrap_or_default(),
        Format::Json => ruling.map_or_else(|| report::json(results), |own| report::json_with_ruling(results, own)),
        Format::Sarif => report::sarif(results, &presentation),
    })?;
    if let Some(page) = page {
        page.finish(report::html(results, &presentation).as_bytes())?;
    }
    let dot: String = results.iter().filter_map(|result| result.details.dot.as_deref()).collect();
    match drawing {
        Some(_) if dot.is_empty() => output::note("no tableau was built, so there is nothing to draw"),
        Some(drawing) => drawing.finish(format!("digraph {{\n{dot}}}\n").as_bytes())?,
        None => {}
    }
    Ok(())
}

/// The results that have a proof are those of the request's first goals.
fn save_proofs(request: &Request, results: &[PropertyResult], proofs: Vec<Proofs>, file: Output) -> Result<(), String> {
    let mut claims = Vec::new();
    for ((goal, result), proofs) in request.goals.iter().zip(results).zip(proofs) {
        let property = printable(&result.question.name);
        match result.verdict() {
            Verdict::Holds if !proofs.is_empty() => claims.push(Claim {
                property: goal.claim().into(),
                stated: goal.question.stated.clone(),
                fairness: fairness_name(request.fairness).into(),
                systems: proofs.systems,
                net: proofs.net,
            }),
            Verdict::Holds if result.details.is_under_c11 => {
                output::note(format!("{property} holds by a search under C11, which has no proof file to give"))
            }
            Verdict::Holds if result.engine == report::question::Engine::Tableau => {
                output::note(format!("{property} holds by a tableau for each obligation, which gives no proof file"))
            }
            Verdict::Holds => output::note(format!(
                "{property} holds by the {} engine, which has no proof file to give",
                result.engine.name()
            )),
            other => output::note(format!("{property} is {}, so it has no proof to save", other.name())),
        }
    }
    if claims.is_empty() {
        return Ok(());
    }
    file.finish(ProofFile { release: RELEASE.into(), build: request.build(), claims }.to_text().as_bytes())
}

fn status(results: &[PropertyResult]) -> u8 {
    let status = |result: &PropertyResult| match result.verdict() {
        Verdict::Holds => HOLDS,
        Verdict::Violated(_) => VIOLATED,
        Verdict::Unknown(_) => UNKNOWN,
    };
    results.iter().map(status).filter(|&status| status != HOLDS).min().unwrap_or(HOLDS)
}

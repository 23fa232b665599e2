//! The `propter` command.

mod arguments;
mod counterexample;
mod ending;
mod engines;
mod finding;
mod output;
mod rankings;
mod replay;
mod report;
mod supervisor;
mod trace;
mod verify;

use std::process::ExitCode;

use arguments::{Check, Command, Format};
use finding::{Finding, Verdict};
use output::{Output, PLAIN};
use propter_frontend::DataModel;
use propter_runtime::trace::{Build, Trace};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const HOLDS: u8 = 0;
const VIOLATED: u8 = 1;
const BAD_INPUT: u8 = 2;
const UNKNOWN: u8 = 3;

fn main() -> ExitCode {
    let status = match arguments::parse() {
        Command::Check(request) => check(request),
        Command::Replay(request) => replay::replay(&request).map(|is_shown| u8::from(!is_shown)),
    };
    let status = status.unwrap_or_else(|message| {
        eprintln!("propter: {}", report::printable(&message));
        BAD_INPUT
    });
    supervisor::exit(status)
}

fn check(request: Check) -> Result<u8, String> {
    let drawing = request.dot.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let trace = request.trace.as_deref().map(|path| Output::create(path, PLAIN)).transpose()?;
    let mut findings = supervisor::run(&request)?;
    let text = match request.format {
        Format::Text => report::text(&findings),
        Format::Json => report::json(&findings),
    };
    output::print(&text)?;
    let dot: String = findings.iter().filter_map(|finding| finding.dot.as_deref()).collect();
    match drawing {
        Some(_) if dot.is_empty() => eprintln!("propter: no tableau was built, so there is nothing to draw"),
        Some(drawing) => drawing.finish(format!("digraph {{\n{dot}}}\n").as_bytes())?,
        None => {}
    }
    let runs: Vec<_> = findings.iter_mut().filter_map(|finding| finding.recording.take()).collect();
    match trace {
        Some(_) if runs.is_empty() => eprintln!("propter: no violation was found, so there is no trace to save"),
        Some(trace) => trace.finish(Trace { build: build_of(&request), runs }.to_text().as_bytes())?,
        None => {}
    }
    Ok(status(&findings))
}

fn status(findings: &[Finding]) -> u8 {
    let status = |finding: &Finding| match finding.verdict {
        Verdict::Holds => HOLDS,
        Verdict::Violated(_) => VIOLATED,
        Verdict::Unknown(_) => UNKNOWN,
    };
    findings.iter().map(status).filter(|&status| status != HOLDS).min().unwrap_or(HOLDS)
}

fn build_of(request: &Check) -> Build {
    Build {
        pointer_bits: if request.data_model == DataModel::Ilp32 { 32 } else { 64 },
        include_directories: request.include_directories.iter().map(|path| path.to_string_lossy().into()).collect(),
        definitions: request.definitions.clone(),
    }
}

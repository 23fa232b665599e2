//! `propter replay`: runs the counterexamples of a trace file as native programs.

use propter_frontend::{self as frontend, Compiled, Options};
use propter_model::property::Property;
use propter_runtime::replay::{Build, Executable, Goal, Outcome};
use propter_runtime::scratch::Folder;
use propter_runtime::trace::{Run, Trace};

use super::arguments::Replay;
use super::output::{self, EXECUTABLE, Output};
use propter_report::printable;

const UNSEEN_MEMORY_ERRORS: &str = "a native run does not see every lost block, nor every access out of bounds";

/// Whether each run shows its violation.
pub fn replay(request: &Replay) -> Result<bool, String> {
    let name = request.trace.display();
    let text = frontend::read_text(&request.trace).map_err(|error| error.to_string())?;
    let trace = Trace::from_text(&text).map_err(|(line, cause)| format!("{name}:{line}: {cause}"))?;
    let is_chosen = |run: &&Run| request.property.as_ref().is_none_or(|property| *property == run.property);
    let runs: Vec<_> = trace.runs.iter().filter(is_chosen).collect();
    if runs.is_empty() {
        return Err(format!(
            "{name}: it has no violation of {}",
            request.property.as_deref().unwrap_or("any property")
        ));
    }
    let options = request.program.options(&trace.build).map_err(|cause| format!("{name}: {cause}"))?;
    output::refuse_overwriting(request.keep.as_deref().as_slice())?;
    let mut kept = request.keep.as_deref().map(|path| Output::create(path, EXECUTABLE)).transpose()?;
    let mut is_shown = true;
    for run in runs {
        let line = match run_natively(request, &options, run, &mut kept)? {
            Outcome::Shown(what) => format!("shown: {what}"),
            Outcome::Diverged(how) if run.property == "memory" => {
                is_shown = false;
                format!("not shown: {how}; {UNSEEN_MEMORY_ERRORS}")
            }
            Outcome::Diverged(how) => {
                is_shown = false;
                format!("not shown: {how}")
            }
        };
        output::print(&(printable(&format!("{}: {line}", run.property)) + "\n"))?;
    }
    Ok(is_shown)
}

fn run_natively(request: &Replay, options: &Options, run: &Run, kept: &mut Option<Output>) -> Result<Outcome, String> {
    let goal = match run.property.as_str() {
        "assert" => Goal::Assertion,
        "unreach-call" => Goal::ErrorCall,
        "overflow" => Goal::Overflow,
        "race" => Goal::Race,
        "deadlock" if run.last_threads.is_empty() => Goal::Deadlock,
        "deadlock" => Goal::CycleOfWaits,
        "abort" => Goal::Abort,
        "misuse" => Goal::Misuse,
        "memory" => Goal::Crash,
        "termination" => Goal::Cycle,
        _ => return Ok(Outcome::Diverged("a native run does not check this property".into())),
    };
    let mut builds = Build::all_for(goal, options.data_model.pointer_bits(), &temporary_folder()?).into_iter();
    let mut first = attempt(request, options, run, builds.next().expect("each goal has a build"))?;
    if let (Outcome::Diverged(_), Some(build)) = (&first.1, builds.next()) {
        match attempt(request, options, run, build) {
            Ok(shown @ (_, Outcome::Shown(_))) => first = shown,
            Ok(_) => {}
            Err(cause) => output::note(format!("no second run with the address sanitizer: {cause}")),
        }
    }
    kept.take().map_or(Ok(()), |file| file.finish(&first.0))?;
    Ok(first.1)
}

fn temporary_folder() -> Result<Folder, String> {
    Folder::new().map_err(|error| format!("cannot make a temporary folder: {error}"))
}

/// Builds and runs the program. Gives the executable too.
fn attempt(request: &Replay, options: &Options, run: &Run, build: Build) -> Result<(Vec<u8>, Outcome), String> {
    let folder = temporary_folder()?;
    // The harness differs only in whether its threads may call for ever.
    let property = if build.goal == Goal::Cycle { Property::Termination } else { Property::Assert };
    let compiled = frontend::compile(&request.program.files, options, property, &build.compiler_flags(), folder.path());
    let Compiled { objects, start } = compiled.map_err(|error| error.to_string())?;
    let executable = Executable::link(&objects, start, run, build, &folder)?;
    let timeout = Some(request.timeout).filter(|timeout| !timeout.is_zero());
    let outcome = executable.run(timeout).map_err(|error| format!("cannot run the program: {error}"))?;
    Ok((executable.bytes, outcome))
}

//! The `propter` command.

mod arguments;
mod counterexample;
mod ending;
mod engines;
mod finding;
mod rankings;
mod report;
mod supervisor;
mod verify;

use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use arguments::{Check, Format};
use finding::{Finding, Verdict};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const HOLDS: u8 = 0;
const VIOLATED: u8 = 1;
const BAD_INPUT: u8 = 2;
const UNKNOWN: u8 = 3;

fn main() -> ExitCode {
    let status = check(arguments::parse()).unwrap_or_else(|message| {
        eprintln!("propter: {}", report::printable(&message));
        BAD_INPUT
    });
    supervisor::exit(status)
}

fn check(request: Check) -> Result<u8, String> {
    let drawing = request.dot.as_deref().map(Output::create).transpose()?;
    let findings = supervisor::run(&request)?;
    let text = match request.format {
        Format::Text => report::text(&findings),
        Format::Json => report::json(&findings),
    };
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => return Err(format!("cannot write the report: {error}")),
        _ => {}
    }
    let dot: String = findings.iter().filter_map(|finding| finding.dot.as_deref()).collect();
    match drawing {
        Some(_) if dot.is_empty() => eprintln!("propter: no tableau was built, so there is nothing to draw"),
        Some(drawing) => drawing.finish(&format!("digraph {{\n{dot}}}\n"))?,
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

/// A file that appears whole or not at all. It is opened before the search, so that a bad path costs no time.
struct Output<'a> {
    path: &'a Path,
    /// `None` for a device or a pipe, which is written directly.
    draft: Option<tempfile::NamedTempFile>,
}

impl<'a> Output<'a> {
    fn create(path: &'a Path) -> Result<Output<'a>, String> {
        if path.is_dir() {
            return Err(format!("{}: cannot write the file: it is a folder", path.display()));
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let is_special = path.is_symlink() || (path.exists() && !path.is_file());
        let permissions = std::os::unix::fs::PermissionsExt::from_mode(0o666);
        let draft =
            (!is_special).then(|| tempfile::Builder::new().permissions(permissions).tempfile_in(folder)).transpose();
        Ok(Output {
            path,
            draft: draft.map_err(|error| format!("{}: cannot write the file: {}", path.display(), error.kind()))?,
        })
    }

    fn finish(self, text: &str) -> Result<(), String> {
        let written = match self.draft {
            Some(mut draft) => {
                draft.write_all(text.as_bytes()).and_then(|()| Ok(draft.persist(self.path).map(drop)?))
            }
            None => std::fs::write(self.path, text),
        };
        written.map_err(|error| format!("{}: cannot write the file: {error}", self.path.display()))
    }
}

//! Builds the user's program with the scheduler of `native/`, and runs it along a trace.

mod build;
mod link;
mod plan;
mod symbols;

use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use std::time::Duration;
use std::{fs, io};

use rustix::process::{Resource, Rlimit, Signal, set_parent_process_death_signal, setrlimit};
use wait_timeout::ChildExt;

use crate::scratch::Folder;
use crate::trace::Run;
pub use build::Build;
pub use link::{is_library_variable, is_scheduled};
pub use plan::Goal;
use plan::Plan;

/// The names and texts of the headers that replace the system's in a replay.
pub const HEADERS: &[(&str, &str)] = embedded!("include/replay": "stdatomic.h");

pub struct Executable<'a> {
    pub bytes: Vec<u8>,
    run: &'a Run,
    plan: Plan,
    folder: &'a Folder,
}

pub enum Outcome {
    /// What the run has shown.
    Shown(String),
    /// Where and how it left the trace.
    Diverged(String),
}

impl<'a> Executable<'a> {
    /// Links the objects with the scheduler, and appends the plan of the run. The function `start` stands for `main`.
    /// Temporary files go to `folder`.
    pub fn link(
        objects: &[PathBuf],
        start: &str,
        run: &'a Run,
        build: Build,
        folder: &'a Folder,
    ) -> Result<Self, String> {
        let mut bytes = link::link(objects, start, run, build, folder)?;
        let symbols = symbols::Symbols::read(&bytes).map_err(|error| format!("cannot read the executable: {error}"))?;
        let plan = Plan::new(run, build.goal, &symbols);
        bytes.extend(plan.to_bytes());
        Ok(Executable { bytes, run, plan, folder })
    }

    /// Runs the executable. The program gets no input, and its output goes to standard error.
    pub fn run(&self, timeout: Option<Duration>) -> io::Result<Outcome> {
        if let Some(obstacle) = &self.plan.obstacle {
            return Ok(Outcome::Diverged(obstacle.clone()));
        }
        let program = self.folder.path().join("replay");
        let outcome = self.folder.path().join("outcome");
        let mut options = fs::File::options();
        io::Write::write_all(&mut options.write(true).create_new(true).mode(0o700).open(&program)?, &self.bytes)?;
        fs::write(&outcome, [])?;
        let mut command = Command::new(program);
        command.env("PROPTER_OUTCOME", &outcome).stdout(io::stderr());
        // SAFETY: these calls may be made between `fork` and `exec`.
        unsafe {
            command.pre_exec(|| {
                // Both only tidy up after the run, so it goes ahead even where they are refused.
                setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) }).ok();
                set_parent_process_death_signal(Some(Signal::KILL)).ok();
                // The run must not depend on whether anybody reads what it prints. rustix has no call for this.
                libc::signal(libc::SIGPIPE, libc::SIG_IGN);
                Ok(())
            })
        };
        let status = self.folder.run(&mut command, |mut child| {
            let status = match timeout {
                Some(timeout) => child.wait_timeout(timeout)?,
                None => Some(child.wait()?),
            };
            if status.is_none() {
                child.kill()?;
                child.wait()?;
            }
            Ok(status)
        })?;
        Ok(self.judge(&fs::read(outcome)?, status))
    }

    /// Says what the run has shown. `written` is the `struct outcome` of `native/outcome.c`, and `status` is `None`
    /// after a timeout.
    fn judge(&self, written: &[u8], status: Option<ExitStatus>) -> Outcome {
        let word = |index: usize| written.as_chunks().0.get(index).map_or(0, |&bytes| u64::from_le_bytes(bytes));
        let text = written.get(16..).unwrap_or_default().split(|&byte| byte == 0).next().unwrap_or_default();
        let text = String::from_utf8_lossy(text).into_owned();
        if word(0) == 1 {
            return Outcome::Shown(text);
        }
        let cause = match status.map(|status| status.signal()) {
            _ if !text.is_empty() => text,
            None => "the time limit is reached".into(),
            Some(Some(signal)) => format!("the program dies of signal {signal}"),
            Some(None) => "the program ends, or no thread is left to run".into(),
        };
        Outcome::Diverged(match self.plan.sources.get(word(1) as usize) {
            Some(&index) => format!("{cause} at {}", self.run.describe(&self.run.events[index])),
            None => format!("{cause}, after the last event of the trace"),
        })
    }
}

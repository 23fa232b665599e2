//! Temporary folders and child processes. They are listed, so that none is left when the process is ended early.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, ThreadId};
use std::time::Duration;
use std::{fs, io};

use rustix::process::{Pid, Signal, WaitOptions, kill_process_group, waitpid};

struct Live {
    folders: Vec<PathBuf>,
    /// A compiler starts children of its own, so each child leads a process group.
    groups: Vec<Group>,
}

struct Group {
    leader: Pid,
    /// The thread that waits for it.
    parent: ThreadId,
}

fn live() -> MutexGuard<'static, Live> {
    static LIVE: Mutex<Live> = Mutex::new(Live { folders: Vec::new(), groups: Vec::new() });
    LIVE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A temporary folder, which is removed when this is dropped.
pub struct Folder(PathBuf);

impl Folder {
    pub fn new() -> io::Result<Folder> {
        let mut live = live();
        let path = std::path::absolute(tempfile::tempdir()?.keep())?;
        live.folders.push(path.clone());
        Ok(Folder(path))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Starts the command, and has `wait` wait for it. The temporary files of the command go into this folder.
    pub fn run<T>(&self, command: &mut Command, wait: impl FnOnce(Child) -> io::Result<T>) -> io::Result<T> {
        let mut listed = live();
        let child = command.env("TMPDIR", &self.0).stdin(Stdio::null()).process_group(0).spawn()?;
        let leader = Pid::from_child(&child);
        listed.groups.push(Group { leader, parent: thread::current().id() });
        drop(listed);
        let result = wait(child);
        live().groups.retain(|group| group.leader != leader);
        result
    }

    /// Runs the command to its end.
    pub fn output_of(&self, command: &mut Command) -> io::Result<Output> {
        self.run(command.stdout(Stdio::piped()).stderr(Stdio::piped()), Child::wait_with_output)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let mut live = live();
        drop(fs::remove_dir_all(&self.0));
        live.folders.retain(|other| *other != self.0);
    }
}

/// Does work that [`clean_up`] must not cut short. The work must not use this module.
pub fn undisturbed<T>(work: impl FnOnce() -> T) -> T {
    let _listed = live();
    work()
}

/// Kills the child that a thread is waiting for, if there is one.
pub fn kill_child_of(parent: ThreadId) {
    for group in live().groups.iter().filter(|group| group.parent == parent) {
        kill_process_group(group.leader, Signal::KILL).ok();
    }
}

/// Kills the children and removes the folders, just before the process ends.
///
/// A thread that uses this module afterwards waits for ever, so it neither starts anything nor reports an error.
pub fn clean_up() {
    const ATTEMPTS: usize = 20;
    let live = live();
    for group in &live.groups {
        kill_process_group(group.leader, Signal::KILL).ok();
        waitpid(Some(group.leader), WaitOptions::empty()).ok();
    }
    for folder in &live.folders {
        // Another thread, or a child that is still dying, may add a file meanwhile.
        for _ in (0..ATTEMPTS).take_while(|_| fs::remove_dir_all(folder).is_err() && folder.exists()) {
            std::thread::sleep(Duration::from_millis(5));
        }
    }
    std::mem::forget(live);
}

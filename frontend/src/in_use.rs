//! The files that this process has read as input, so that it writes over none of them.
//!
//! A file is known by its device and inode, which all links to it share.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

struct Known {
    is_kept: bool,
    roles: BTreeMap<(u64, u64), &'static str>,
    has_all_headers: bool,
}

fn known() -> MutexGuard<'static, Known> {
    static KNOWN: Mutex<Known> = Mutex::new(Known { is_kept: false, roles: BTreeMap::new(), has_all_headers: false });
    KNOWN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writing to a device or a pipe destroys nothing, so only a regular file has a key.
fn key(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().filter(|file| file.is_file()).map(|file| (file.dev(), file.ino()))
}

/// Nothing is noted before this call, so the list does not grow in a process that only uses propter as a library.
pub fn keep_track() {
    known().is_kept = true;
}

fn note(path: &Path, role: &'static str) {
    if known().is_kept
        && let Some(key) = key(path)
    {
        known().roles.entry(key).or_insert(role);
    }
}

pub fn note_input(path: &Path) {
    note(path, "an input");
}

pub(crate) fn note_header(path: &Path) {
    note(path, "a header in use");
}

pub(crate) fn note_all_preprocessed() {
    known().has_all_headers = true;
}

/// What the file is to this run, such as "an input".
pub fn role_of(path: &Path) -> Option<&'static str> {
    known().roles.get(&key(path)?).copied()
}

/// Until the whole program has been preprocessed, any file may turn out to be one of its headers.
pub fn has_all_headers() -> bool {
    known().has_all_headers
}

//! Where results go: standard output, and files.

use std::io::{ErrorKind, IsTerminal, Write};
use std::path::Path;

pub const PLAIN: u32 = 0o666;
pub const EXECUTABLE: u32 = 0o777;

pub fn has_colour() -> bool {
    std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// The user's text without the characters that would steer a terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|character| if character.is_control() { ' ' } else { character }).collect()
}

/// A reader that has gone is no error.
pub fn print(text: &str) -> Result<(), String> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(format!("cannot write the report: {error}")),
        _ => Ok(()),
    }
}

/// A file that appears whole or not at all. It is opened before the search, so that a bad path costs no time.
pub struct Output<'a> {
    path: &'a Path,
    /// `None` for a device or a pipe, which is written directly.
    draft: Option<tempfile::NamedTempFile>,
}

impl<'a> Output<'a> {
    pub fn create(path: &'a Path, mode: u32) -> Result<Output<'a>, String> {
        if path.is_dir() {
            return Err(format!("{}: cannot write the file: it is a folder", path.display()));
        }
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let is_special = path.is_symlink() || (path.exists() && !path.is_file());
        let permissions = std::os::unix::fs::PermissionsExt::from_mode(mode);
        let draft =
            (!is_special).then(|| tempfile::Builder::new().permissions(permissions).tempfile_in(folder)).transpose();
        Ok(Output {
            path,
            draft: draft.map_err(|error| format!("{}: cannot write the file: {}", path.display(), error.kind()))?,
        })
    }

    pub fn finish(self, contents: &[u8]) -> Result<(), String> {
        let written = match self.draft {
            Some(mut draft) => draft.write_all(contents).and_then(|()| Ok(draft.persist(self.path).map(drop)?)),
            None => std::fs::write(self.path, contents),
        };
        written.map_err(|error| format!("{}: cannot write the file: {error}", self.path.display()))
    }
}

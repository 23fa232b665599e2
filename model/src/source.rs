//! Places in the user's source files.

use std::ffi::OsString;
use std::fmt;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

/// A position in one of a program's [`Files`]. Lines and columns count from 1.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default, PartialOrd, Ord)]
pub struct Span {
    pub file: u32,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug)]
pub struct File {
    pub name: String,
    /// False for system headers and library models, which reports do not point into.
    pub is_users: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Files(Vec<File>);

/// A [`Span`] with its file's name.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Location {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

impl Files {
    /// The number of the file with this name. A new name is added.
    pub fn number(&mut self, name: &str, is_users: bool) -> u32 {
        let known = self.0.iter().position(|file| file.name == name);
        known.unwrap_or_else(|| {
            self.0.push(File { name: name.into(), is_users });
            self.0.len() - 1
        }) as u32
    }

    /// The names of the user's own files.
    pub fn users(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|file| file.is_users).map(|file| file.name.as_str())
    }

    pub fn is_users(&self, span: Span) -> bool {
        self.0[span.file as usize].is_users
    }

    pub fn locate(&self, span: Span) -> Location {
        Location { file: self.0[span.file as usize].name.clone(), line: span.line, column: span.column }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}:{}", self.file, self.line)
    }
}

/// What reports call a file. A part of the path that is not UTF-8 is taken as Latin-1.
pub fn name_of(path: &Path) -> String {
    let part = |bytes: &[u8]| match str::from_utf8(bytes) {
        Ok(text) => text.to_string(),
        Err(_) => bytes.iter().copied().map(char::from).collect(),
    };
    path.as_os_str().as_bytes().split(|&byte| byte == b'/').map(part).collect::<Vec<_>>().join("/")
}

/// The file that [`name_of`] has given this name.
pub fn path_named(name: &str) -> PathBuf {
    if name.is_ascii() {
        return name.into();
    }
    Path::new(name).iter().fold(PathBuf::new(), |folder, part| {
        let bytes: Result<Vec<u8>, _> = part.to_string_lossy().chars().map(u8::try_from).collect();
        let in_latin_1 = bytes.ok().map(|bytes| folder.join(OsString::from_vec(bytes)));
        in_latin_1.filter(|path| path.exists() && !folder.join(part).exists()).unwrap_or_else(|| folder.join(part))
    })
}

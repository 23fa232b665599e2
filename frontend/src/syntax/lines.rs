//! Where each line of the preprocessed text comes from.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;

use propter_model::source::{Files, Span, name_of};

use super::decode::os_string_of;

#[derive(Clone, Copy)]
pub enum Markers {
    /// The text is the preprocessor's output, and its line markers name the files that the user knows.
    Follow,
    /// The same for the monitor of a property.
    OfProperty,
    /// The text is itself the file to point into.
    Ignore { is_users: bool },
}

pub struct Lines {
    /// Where each line starts in the text, and its place in the source.
    starts: Vec<(usize, Span)>,
}

pub fn directive(line: &str) -> Option<&str> {
    Some(line.trim_start().strip_prefix('#')?.trim_start())
}

pub fn needs_preprocessor(text: &str) -> bool {
    text.contains("_Pragma")
        || text
            .lines()
            .filter_map(directive)
            .any(|rest| ["include", "define", "if"].iter().any(|word| rest.starts_with(word)))
}

/// The line and the file of a line marker, and its flags: 1 if the file is entered, and 3 for a system header.
pub fn line_marker(directive: &str) -> Option<(u32, PathBuf, &str)> {
    let (number, rest) = directive.split_once(" \"")?;
    let (name, flags) = rest.rsplit_once('"')?;
    let name = os_string_of(name);
    let mut bytes = Vec::new();
    let mut rest = name.as_bytes();
    while let [first, tail @ ..] = rest {
        let (byte, length) = match (first, tail) {
            (b'\\', [a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..]) => {
                ((a - b'0') << 6 | (b - b'0') << 3 | (c - b'0'), 4)
            }
            (b'\\', [b'n', ..]) => (b'\n', 2),
            (b'\\', [b't', ..]) => (b'\t', 2),
            (b'\\', [escaped, ..]) => (*escaped, 2),
            _ => (*first, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
    Some((number.parse().ok()?, OsString::from_vec(bytes).into(), flags))
}

impl Lines {
    pub fn new(name: &str, text: &str, markers: Markers, files: &mut Files) -> Lines {
        let is_users = matches!(markers, Markers::Follow | Markers::Ignore { is_users: true });
        let mut span = Span { file: files.number(name, is_users), line: 1, column: 1 };
        let mut lines = Lines { starts: Vec::new() };
        let mut offset = 0;
        for line in text.split_inclusive('\n') {
            lines.starts.push((offset, span));
            span.line = span.line.saturating_add(1);
            if let Markers::Follow | Markers::OfProperty = markers
                && let Some((number, file, flags)) = directive(line).and_then(line_marker)
            {
                span = Span { file: files.number(&name_of(&file), !flags.contains('3')), line: number, column: 1 };
            }
            offset += line.len();
        }
        lines
    }

    pub fn span(&self, offset: usize) -> Span {
        let (start, span) = self.starts[self.starts.partition_point(|line| line.0 <= offset) - 1];
        Span { column: (offset - start + 1) as u32, ..span }
    }
}

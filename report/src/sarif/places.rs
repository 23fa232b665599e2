//! Files and regions, as code scanning finds them in a repository.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use path_clean::PathClean;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use propter_model::source::{Location, path_named};
use serde_json::{Value, json};

use crate::Presentation;

const ESCAPED_IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
/// It stands for the current folder, which is taken to be the repository's root.
const ROOT: &str = "%SRCROOT%";

pub struct Places<'a> {
    presentation: &'a Presentation,
    root: PathBuf,
    files: HashMap<String, File>,
}

struct File {
    /// Escaped, and relative to the root if it lies below it.
    path: String,
    lines: Vec<String>,
}

fn escaped(path: &Path) -> String {
    percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED_IN_PATH).to_string()
}

/// Absolute, and without `.`, `..` or a link among its folders.
fn normalised(path: &Path) -> PathBuf {
    let real = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    real().unwrap_or_else(|| path.clean())
}

impl<'a> Places<'a> {
    pub fn new(presentation: &'a Presentation) -> Self {
        Places { presentation, root: std::env::current_dir().unwrap_or("/".into()), files: HashMap::new() }
    }

    pub fn bases(&self) -> Value {
        json!({ROOT: {"uri": format!("file://{}/", escaped(&self.root).trim_end_matches('/'))}})
    }

    fn file(&mut self, name: &str) -> &File {
        self.files.entry(name.into()).or_insert_with(|| {
            let path = normalised(&self.root.join(path_named(name)));
            let text = (self.presentation.read)(Path::new(name)).unwrap_or_default();
            File {
                path: escaped(path.strip_prefix(&self.root).unwrap_or(&path)),
                lines: text.lines().map(String::from).collect(),
            }
        })
    }

    pub fn path(&mut self, name: &str) -> String {
        self.file(name).path.clone()
    }

    /// Empty if the file cannot be read again.
    pub fn line(&mut self, place: &Location) -> &str {
        self.file(&place.file).lines.get((place.line as usize).wrapping_sub(1)).map_or("", String::as_str)
    }

    /// The region runs from the statement's start to the end of its line.
    pub fn physical(&mut self, place: &Location) -> Value {
        let artifact = match self.path(&place.file) {
            absolute if absolute.starts_with('/') => json!({"uri": format!("file://{absolute}")}),
            relative => json!({"uri": relative, "uriBaseId": ROOT}),
        };
        let length = self.line(place).trim_end().chars().count() as u32;
        let line = place.line.max(1);
        // A macro can put a statement beyond the end of its line.
        let start = if place.column > length && length > 0 { 1 } else { place.column.max(1) };
        let region =
            json!({"startLine": line, "startColumn": start, "endLine": line, "endColumn": length.max(start) + 1});
        json!({"artifactLocation": artifact, "region": region})
    }
}

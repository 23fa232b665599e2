//! From a file to its syntax tree, with the positions that the user knows.

pub mod compiler;
pub mod decode;
mod lines;
mod normalise;
pub mod sites;
mod tokens;

use std::path::Path;

use lang_c::ast::TranslationUnit;
use lang_c::driver::{Config, parse_preprocessed};
use propter_model::source::{Files, Span};

use crate::{Error, Options};
use lines::{Lines, Markers};
pub use normalise::{AUTO_TYPE, OMITTED_OPERAND, display_name};
use normalise::{Normalised, Origins};

/// One parsed file, with all that it includes.
pub struct Unit {
    pub name: String,
    pub tree: TranslationUnit,
    lines: Lines,
    origins: Origins,
}

/// What the parser would be given, and the place that it would report for the end of that. For tests of the normaliser.
pub fn normalised_text(text: &str) -> Option<(String, Span)> {
    let lines = Lines::new("", text, Markers::Follow, &mut Files::default());
    let Normalised { text, origins } = normalise::normalise(text).ok()?;
    let end = lines.span(origins.original(text.len()));
    Some((display_name(&text), end))
}

impl Unit {
    pub fn read(path: &Path, options: &Options, files: &mut Files) -> Result<&'static Unit, Error> {
        let name = path.to_string_lossy();
        let source = decode::read_source(path)?;
        let is_preprocessed = path.extension().is_some_and(|extension| extension == "i");
        if is_preprocessed && !lines::needs_preprocessor(&source.text) {
            return Unit::preprocessed(&name, &source.text, files);
        }
        Unit::parse(&name, &compiler::preprocess(path, &source, options)?, Markers::Follow, files)
    }

    pub fn preprocessed(name: &str, text: &str, files: &mut Files) -> Result<&'static Unit, Error> {
        Unit::parse(name, text, Markers::Ignore { is_users: true }, files)
    }

    /// A library model, which uses no preprocessor.
    pub fn model(name: &str, text: &str, files: &mut Files) -> Result<&'static Unit, Error> {
        Unit::parse(&format!("<model {name}>"), text, Markers::Ignore { is_users: false }, files)
    }

    /// The monitor of a user's violation trace. Only the conditions in it can be wrong, and those point into their file.
    pub fn monitor(text: &str, files: &mut Files) -> Result<&'static Unit, Error> {
        Unit::parse("<monitor>", text, Markers::OfProperty, files)
    }

    /// The tree is never freed: lowering borrows from it throughout, and freeing a large one costs more than parsing.
    fn parse(name: &str, text: &str, markers: Markers, files: &mut Files) -> Result<&'static Unit, Error> {
        let lines = Lines::new(name, text, markers, files);
        let is_property = matches!(markers, Markers::OfProperty);
        let place = |offset: usize| {
            let place = files.locate(lines.span(offset));
            if is_property { format!("{place}:{}", place.column) } else { place.to_string() }
        };
        let Normalised { text: normal, origins } = normalise::normalise(text)
            .map_err(|(offset, cause)| Error::Invalid(format!("{}: {cause}", place(offset))))?;
        match parse_preprocessed(&Config::with_gcc(), normal) {
            Ok(parse) => Ok(Box::leak(Box::new(Unit { name: name.into(), tree: parse.unit, lines, origins }))),
            Err(error) if is_property => Err(Error::Invalid(format!(
                "{}: the condition is no C expression",
                place(origins.original(error.offset))
            ))),
            Err(error) => {
                let found = error.source[error.offset..].split_whitespace().next();
                let found = found.map_or("the end of the file".into(), |word| format!("`{}`", display_name(word)));
                Err(Error::Unmodelled(format!("{}: syntax at {found}", place(origins.original(error.offset)))))
            }
        }
    }

    /// Where a position of the tree is in the source.
    pub fn span(&self, offset: usize) -> Span {
        self.lines.span(self.origins.original(offset))
    }

    /// The largest alignment of members that `#pragma pack` allows at a position of the tree.
    pub fn packing(&self, offset: usize) -> Option<i128> {
        self.lines.packing(self.origins.original(offset))
    }
}

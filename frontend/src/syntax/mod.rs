//! From a file to its syntax tree, with the positions that the user knows.

mod attributes;
pub mod compiler;
pub mod decode;
pub mod definitions;
mod lines;
mod normalise;
mod pragmas;
pub mod sites;
pub mod tokens;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use lang_c::ast::{Declarator, DeclaratorKind, ExternalDeclaration, FunctionDefinition, TranslationUnit};
use lang_c::driver::{Config, parse_preprocessed};
use lang_c::span::Node;
use propter_model::source::{Files, Span, name_of};

use crate::project::Role;
use crate::{Error, Options};
pub use attributes::plain_name;
use lines::{Lines, Markers};
pub use normalise::{ALIGNAS, AUTO_TYPE, COMPUTED_GOTO, LABEL_ADDRESS, OMITTED_OPERAND, display_name, escaped};
use normalise::{Normalised, Origins};
use pragmas::{Obstacle, Pragmas};

/// One parsed file, with all that it includes.
pub struct Unit {
    pub name: String,
    pub role: Role,
    pub tree: TranslationUnit,
    pub pragmas: Pragmas,
    lines: Lines,
    origins: Origins,
}

/// What the parser would be given, and the place that it would report for the end of that. For tests of the normaliser.
pub fn normalised_text(text: &str) -> Option<(String, Span)> {
    let lines = Lines::new("", text, Markers::Follow, &mut Files::default());
    let Normalised { text, origins, .. } = normalise::normalise(text).ok()?;
    let end = lines.span(origins.original(text.len()));
    Some((display_name(&text), end))
}

impl Unit {
    pub fn read(path: &Path, options: &Options, files: &mut Files) -> Result<Unit, Error> {
        let name = name_of(path);
        let source = decode::read_source(path)?;
        let is_preprocessed = path.extension().is_some_and(|extension| extension == "i");
        if is_preprocessed && !lines::needs_preprocessor(&source.text) {
            return Unit::preprocessed(&name, &source.text, files);
        }
        Unit::parse(&name, &compiler::preprocess(path, &source, options)?, Markers::Follow, files)
    }

    pub fn preprocessed(name: &str, text: &str, files: &mut Files) -> Result<Unit, Error> {
        Unit::parse(name, text, Markers::Ignore { is_users: true }, files)
    }

    /// A library model, which uses no preprocessor. Each property lowers the program anew, and shares the tree.
    pub fn model(name: &str, text: &str, files: &mut Files) -> Result<&'static Unit, Error> {
        static PARSED: Mutex<BTreeMap<(String, u32), &Unit>> = Mutex::new(BTreeMap::new());
        let name = format!("<model {name}>");
        // The places in a unit hold the number of its file.
        let key = (name.clone(), files.number(&name, false));
        let mut parsed = PARSED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&unit) = parsed.get(&key) {
            return Ok(unit);
        }
        let unit = Unit::parse(&name, text, Markers::Ignore { is_users: false }, files)?;
        Ok(*parsed.entry(key).or_insert(Box::leak(Box::new(unit))))
    }

    /// The monitor of a user's violation trace. Only the conditions in it can be wrong, and those point into their file.
    pub fn monitor(text: &str, files: &mut Files) -> Result<Unit, Error> {
        Unit::parse("<monitor>", text, Markers::OfProperty, files)
    }

    /// Code that propter has written, whose line markers say which places of the user's it stands for.
    pub fn generated(text: &str, files: &mut Files) -> Result<Unit, Error> {
        Unit::parse("<harness>", text, Markers::Follow, files)
    }

    fn parse(name: &str, text: &str, markers: Markers, files: &mut Files) -> Result<Unit, Error> {
        let lines = Lines::new(name, text, markers, files);
        let is_property = matches!(markers, Markers::OfProperty);
        let place = |offset: usize| {
            let place = files.locate(lines.span(offset));
            if is_property { format!("{place}:{}", place.column) } else { place.to_string() }
        };
        let Normalised { text: normal, origins, obstacle } = normalise::normalise(text)
            .map_err(|(offset, cause)| Error::Invalid(format!("{}: {cause}", place(offset))))?;
        if let Some((offset, what)) = obstacle {
            return Err(Error::Unmodelled(format!("{}: {what}", place(offset))));
        }
        let pragmas = Pragmas::of(text);
        match parse_preprocessed(&Config::with_gcc(), normal) {
            Ok(parse) => Ok(Unit { name: name.into(), role: Role::Plain, tree: parse.unit, pragmas, lines, origins }),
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

    pub fn with_role(mut self, role: Role) -> Unit {
        self.role = role;
        self
    }

    pub fn is_model(&self) -> bool {
        self.name.starts_with("<model ")
    }

    pub fn defines(&self, function: &str) -> bool {
        fn name(declarator: &Declarator) -> &str {
            match &declarator.kind.node {
                DeclaratorKind::Identifier(name) => &name.node.name,
                DeclaratorKind::Declarator(inner) => name(&inner.node),
                DeclaratorKind::Abstract => "",
            }
        }
        self.tree.0.iter().any(|external| {
            matches!(&external.node, ExternalDeclaration::FunctionDefinition(it) if name(&it.node.declarator.node) == function)
        })
    }

    /// Where a position of the tree is in the source.
    pub fn span(&self, offset: usize) -> Span {
        self.lines.span(self.origins.original(offset))
    }

    /// The largest alignment of members that `#pragma pack` allows at a position of the tree.
    pub fn packing(&self, offset: usize) -> Option<i128> {
        self.pragmas.packing(self.origins.original(offset))
    }

    /// The first pragma without a model in a function's body, and where it is.
    pub fn pragma_in(&self, function: &Node<FunctionDefinition>) -> Option<(Span, &str)> {
        let found = self.pragmas.obstacles.iter().find(|pragma| self.encloses(function, pragma))?;
        Some((self.lines.span(found.offset), &found.description))
    }

    /// The first pragma without a model that may bear on more than one function, and where it is.
    pub fn pragma_of_file(&self) -> Option<(Span, &str)> {
        let is_in_function = |pragma: &Obstacle| {
            self.tree.0.iter().any(|external| {
                matches!(&external.node, ExternalDeclaration::FunctionDefinition(function) if self.encloses(function, pragma))
            })
        };
        let found = self.pragmas.obstacles.iter().find(|pragma| pragma.is_lasting || !is_in_function(pragma))?;
        Some((self.lines.span(found.offset), &found.description))
    }

    fn encloses(&self, function: &Node<FunctionDefinition>, pragma: &Obstacle) -> bool {
        let body = function.node.statement.span;
        (self.origins.original(body.start)..self.origins.original(body.end - 1)).contains(&pragma.offset)
    }
}

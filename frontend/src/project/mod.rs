//! Which files make up the program, and how each is preprocessed: from the command line or a `compile_commands.json`.

mod database;

use std::path::{Path, PathBuf};

use lang_c::ast::{Declarator, DeclaratorKind, ExternalDeclaration};

use propter_model::source::name_of;

use crate::syntax::Unit;
use crate::{Error, Options};
use database::Entry;

type Input = (PathBuf, Options);

/// With a database, the other paths choose among its entries, by source or by output. Without any, all C files count.
pub fn inputs(paths: &[PathBuf], options: &Options) -> Result<Vec<Input>, Error> {
    let (databases, files): (Vec<_>, Vec<_>) = paths.iter().partition(|path| has_extension(path, &["json", "JSON"]));
    let mut entries = Vec::new();
    for database in &databases {
        entries.extend(database::entries(database, options)?);
    }
    let of_source = |source: &Path| entries.iter().filter(|entry| entry.identity == source).collect::<Vec<_>>();
    if files.is_empty() {
        if let Some(database) = databases.first().filter(|_| entries.is_empty()) {
            return Err(Error::Invalid(format!("{}: it lists no C file", name_of(database))));
        }
        let mut seen = std::collections::HashSet::new();
        let firsts = entries.iter().filter(|entry| seen.insert(&entry.identity));
        return firsts.map(|entry| agreed(&entry.source, &of_source(&entry.identity), options)).collect();
    }
    let input = |path: &PathBuf| {
        let chosen = identity(path);
        let makes_it = |entry: &&Entry| entry.output.as_deref().is_some_and(|output| identity(output) == chosen);
        match (&of_source(&chosen)[..], &entries.iter().filter(makes_it).collect::<Vec<_>>()[..]) {
            ([], []) => Ok(vec![(path.clone(), options.clone())]),
            // One command may compile and link several files.
            ([], makers) => makers.iter().map(|maker| agreed(&maker.source, &[maker], options)).collect(),
            (own, _) => Ok(vec![agreed(path, own, options)?]),
        }
    };
    Ok(files.into_iter().map(input).collect::<Result<Vec<_>, _>>()?.concat())
}

/// The input that all entries for one file, of which there is at least one, agree on.
fn agreed(source: &Path, entries: &[&Entry], options: &Options) -> Result<Input, Error> {
    let invalid = |cause: &str| Error::Invalid(format!("{}: {cause}", name_of(source)));
    let first = entries[0];
    let words = |entry: &Entry| entry.flags.as_ref().map(|flags| flags.words()).map_err(String::clone);
    if let Some(other) = entries.iter().find(|entry| words(entry) != words(first)) {
        let advice = match (&first.output, &other.output) {
            (Some(one), Some(another)) if one != another => format!(
                "choose one by naming its output after the database, with the program's other files: {} or {}",
                name_of(one),
                name_of(another)
            ),
            _ => "choose one by removing the other, or give the files and their flags without the database".into(),
        };
        return Err(invalid(&format!("{} and {} compile it with different flags; {advice}", first.name, other.name)));
    }
    let flags = first.flags.as_ref().map_err(|cause| invalid(&format!("{cause} ({})", first.name)))?;
    Ok((source.into(), Options { flags: flags.under(&options.flags), ..options.clone() }))
}

/// What to tell the user if the files are of several programs.
pub fn several_mains(units: &[Unit]) -> Option<Error> {
    fn is_main(declarator: &Declarator) -> bool {
        match &declarator.kind.node {
            DeclaratorKind::Identifier(name) => name.node.name == "main",
            DeclaratorKind::Declarator(inner) => is_main(&inner.node),
            DeclaratorKind::Abstract => false,
        }
    }
    let defines_main = |unit: &&Unit| {
        unit.tree.0.iter().any(|external| {
            matches!(&external.node, ExternalDeclaration::FunctionDefinition(it) if is_main(&it.node.declarator.node))
        })
    };
    let names: Vec<&str> = units.iter().filter(defines_main).map(|unit| unit.name.as_str()).collect();
    let (second, first) = (names.get(1)?, names[0]);
    Some(Error::Invalid(format!(
        "{second}: `main` is defined twice, here and in {first}; choose one program by naming only its files on the \
         command line, after the compilation database if there is one"
    )))
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|extension| found == *extension))
}

/// One name for all ways to a file, which need not exist.
fn identity(path: &Path) -> PathBuf {
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let resolved = |start: &Path| Some(start.canonicalize().ok()?.join(whole.strip_prefix(start).ok()?));
    whole.ancestors().find_map(resolved).unwrap_or_default().components().collect()
}

//! Which files make up the program, and how each is preprocessed: from the command line or a `compile_commands.json`.

mod database;
mod neighbours;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use propter_model::absent::LeftOut;
use propter_model::source::name_of;

use crate::syntax::Unit;
use crate::syntax::decode::os_string_of;
use crate::{Error, Options};
use database::Entry;
pub use neighbours::Neighbours;

/// What a file is to the program.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// Its definitions replace all others.
    Stub,
    /// It is added to a database, and its `main` replaces that of the database's files.
    Harness,
    Plain,
}

#[derive(Clone)]
pub struct Input {
    pub path: PathBuf,
    pub options: Options,
    pub role: Role,
}

#[derive(Default)]
pub struct Project {
    pub inputs: Vec<Input>,
    /// The files that the user may take to be part of the program, and that are not.
    pub left_out: Vec<LeftOut>,
    /// The C files of the databases, whether or not they are chosen.
    pub listed: Vec<PathBuf>,
}

impl Project {
    /// With a database, the other paths choose among its entries, by source or by output. If none does, all C files count,
    /// and the other paths are a harness.
    pub fn of(paths: &[PathBuf], options: &Options) -> Result<Project, Error> {
        let (databases, files): (Vec<_>, Vec<_>) =
            paths.iter().partition(|path| has_extension(path, &["json", "JSON"]));
        let (mut entries, mut others) = (Vec::new(), Vec::new());
        for database in &databases {
            entries.extend(database::entries(database, options, &mut others)?);
        }
        if let Some(database) = databases.first().filter(|_| entries.is_empty() && files.is_empty()) {
            return Err(Error::Invalid(format!("{}: it lists no C file", name_of(database))));
        }
        let chosen = files.iter().map(|path| chosen_by(path, &entries, options)).collect::<Result<Vec<_>, _>>()?;
        let takes_all = !databases.is_empty() && chosen.iter().all(Vec::is_empty);
        let role = if takes_all { Role::Harness } else { Role::Plain };
        let mut project =
            Project { listed: entries.iter().map(|it| it.source.clone()).collect(), ..Project::default() };
        let stubs: Vec<PathBuf> = options.harness.stubs.iter().map(|stub| os_string_of(stub).into()).collect();
        let mut seen: HashSet<PathBuf> = stubs.iter().map(|stub| identity(stub)).collect();
        if takes_all {
            for entry in entries.iter().filter(|entry| seen.insert(entry.identity.clone())) {
                project.inputs.push(agreed(&entry.source, &entries_of(&entry.identity, &entries), options)?);
            }
            project.left_out = others.into_iter().map(|file| LeftOut { file, remark: "is not C".into() }).collect();
        }
        for (path, own) in files.into_iter().zip(chosen) {
            let is_unlisted = own.is_empty();
            project.inputs.extend(own);
            // A file that chooses nothing keeps the command line's flags if others do choose.
            let peers = if takes_all { &entries[..] } else { &[] };
            project.inputs.extend(is_unlisted.then(|| beside(path, role, peers, options)));
        }
        project.inputs.extend(stubs.iter().map(|stub| beside(stub, Role::Stub, &entries, options)));
        Ok(project)
    }

    /// A harness's `main` replaces that of one file. If several files have one, they are programs of their own, and go.
    pub fn drop_other_programs(&mut self, units: &mut Vec<Unit>) {
        let has_main = |role: Role| -> Vec<usize> {
            (0..units.len()).filter(|&index| self.inputs[index].role == role && units[index].defines("main")).collect()
        };
        let programs = has_main(Role::Plain);
        if programs.len() > 1 && !has_main(Role::Harness).is_empty() {
            for index in programs.into_iter().rev() {
                self.inputs.remove(index);
                self.left_out.push(LeftOut { file: units.remove(index).name, remark: "has its own `main`".into() });
            }
        }
    }
}

fn entries_of<'e>(source: &Path, entries: &'e [Entry]) -> Vec<&'e Entry> {
    entries.iter().filter(|entry| entry.identity == source).collect()
}

/// The inputs of the entries that have the path as their source or their output.
fn chosen_by(path: &Path, entries: &[Entry], options: &Options) -> Result<Vec<Input>, Error> {
    let chosen = identity(path);
    let makes_it = |entry: &&Entry| entry.output.as_deref().is_some_and(|output| identity(output) == chosen);
    match &entries_of(&chosen, entries)[..] {
        // One command may compile and link several files.
        [] => entries.iter().filter(makes_it).map(|maker| agreed(&maker.source, &[maker], options)).collect(),
        own => Ok(vec![agreed(path, own, options)?]),
    }
}

/// A file that is added to a database must see its headers as its files do. So it gets the flags of the first entry among
/// those that are nearest in the tree of folders.
fn beside(path: &Path, role: Role, entries: &[Entry], options: &Options) -> Input {
    let own = identity(path);
    let nearness = |entry: &Entry| own.iter().zip(&entry.identity).take_while(|(left, right)| left == right).count();
    let usable = entries.iter().filter_map(|entry| Some((nearness(entry), entry.flags.as_ref().ok()?)));
    let nearest = usable.rev().max_by_key(|(nearness, _)| *nearness);
    let flags = nearest.map_or_else(|| options.flags.clone(), |(_, flags)| flags.under(&options.flags));
    Input { path: path.into(), options: Options { flags, ..options.clone() }, role }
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
    let options = Options { flags: flags.under(&options.flags), ..options.clone() };
    Ok(Input { path: source.into(), options, role: Role::Plain })
}

/// What to tell the user if the files are of several programs.
pub fn several_mains(units: &[Unit]) -> Option<Error> {
    let is_program = |unit: &&Unit| unit.role == Role::Plain && unit.defines("main");
    let names: Vec<&str> = units.iter().filter(is_program).map(|unit| unit.name.as_str()).collect();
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

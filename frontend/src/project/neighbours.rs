//! The C files near the program that are no part of it. If one defines a function that the program lacks, the user has
//! probably forgotten to name it.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use propter_model::absent::LeftOut;
use propter_model::source::{Files, name_of, path_named};

use super::{Project, has_extension, identity};
use crate::syntax::decode::read_text;
use crate::syntax::definitions::exported_functions;

/// This is only a hint, so it must stay cheap in a folder of thousands of programs.
const MOST_FILES: usize = 300;
const MOST_BYTES: u64 = 8 << 20;

/// The name of each file, and the functions that it defines for others.
pub struct Neighbours(Vec<(String, HashSet<String>)>);

impl Neighbours {
    /// Looks in the databases, and beside the program's files and headers.
    pub fn of(project: &Project, files: &Files) -> Neighbours {
        let folders: BTreeSet<PathBuf> =
            files.users().filter_map(|name| Some(path_named(name).parent()?.into())).collect();
        let candidates = project.listed.iter().cloned().chain(folders.iter().flat_map(|folder| sources_in(folder)));
        let own = project.inputs.iter().map(|input| input.path.clone()).chain(files.users().map(path_named));
        let mut seen: HashSet<PathBuf> = own.map(|path| identity(&path)).collect();
        let unused = candidates.filter(|path| seen.insert(identity(path)) && path.is_file()).take(MOST_FILES);
        let mut bytes_left = MOST_BYTES;
        let scan = |path: PathBuf| {
            bytes_left = bytes_left.checked_sub(path.metadata().ok()?.len())?;
            let functions = exported_functions(&read_text(&path).ok()?);
            // A file with a `main` is another program, unless a database says that it belongs to the project.
            (!functions.contains("main") || project.listed.contains(&path)).then(|| (name_of(&path), functions))
        };
        Neighbours(unused.filter_map(scan).collect())
    }

    /// Those that define some of these functions.
    pub fn defining<'a>(&'a self, wanted: &'a [String]) -> impl Iterator<Item = LeftOut> + 'a {
        self.0.iter().filter_map(|(file, functions)| {
            let found: Vec<&str> = wanted.iter().filter(|name| functions.contains(*name)).map(String::as_str).collect();
            (!found.is_empty()).then(|| LeftOut { file: file.clone(), remark: format!("defines {}", found.join(", ")) })
        })
    }
}

fn sources_in(folder: &Path) -> BTreeSet<PathBuf> {
    let entries = Path::new(".").join(folder).read_dir().into_iter().flatten().flatten();
    entries.map(|entry| folder.join(entry.file_name())).filter(|path| has_extension(path, &["c"])).collect()
}

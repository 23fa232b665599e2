//! Flags in proof files and trace files.
//!
//! Paths are saved as they were given, together with the way from the program's first file to the folder that they
//! start from. So they hold from any folder, also after the project or the saved file has moved.

use std::path::{Path, PathBuf};

use propter_model::stored::Build;

use super::{Flag, Flags};
use crate::syntax::decode::{os_string_of, word_of};
use crate::{DataModel, Options};

/// The folder that has a file, without links.
fn folder_of(file: &Path) -> Option<PathBuf> {
    Path::new(".").join(file).parent()?.canonicalize().ok()
}

fn macro_name(flag: &Flag) -> Option<&str> {
    flag.value.as_ref().filter(|_| flag.path().is_none())?.split(['=', '(']).next()
}

impl Options {
    /// The options as a file saves them, for a program whose first file is `program`.
    pub fn save(&self, program: &Path) -> Build {
        let mut build =
            Build { pointer_bits: self.data_model.pointer_bits(), dialect: self.dialect, ..Build::default() };
        let flags: Vec<&Flag> = self.flags.iter().collect();
        for (index, flag) in flags.iter().enumerate() {
            // Definitions are restored after all other flags, so one that a later `-U` takes back is left out.
            let is_undone =
                || flags[index..].iter().any(|later| later.option == "-U" && macro_name(later) == macro_name(flag));
            match flag.option.as_str() {
                "-I" => build.include_directories.extend(flag.value.clone()),
                "-D" => build.definitions.extend(flag.value.clone().filter(|_| !is_undone())),
                _ => build.flags.extend(flag.words()),
            }
        }
        if flags.iter().any(|flag| flag.path().is_some_and(|path| Path::new(path).is_relative())) {
            let way = || pathdiff::diff_paths(std::env::current_dir().ok()?, folder_of(program)?);
            build.directory = way().map(|way| word_of(Path::new(".").join(way).components().as_path().as_os_str()));
        }
        build
    }

    /// The options that `file` has saved. Each option with a value among the `given` replaces the saved ones of its name.
    pub fn restore(build: &Build, file: &Path, program: &Path, given: &Flags) -> Result<Options, String> {
        let data_model = match build.pointer_bits {
            32 => DataModel::Ilp32,
            64 => DataModel::Lp64,
            _ => return Err("`pointer_bits` is neither 32 nor 64".into()),
        };
        let mut saved = Flags::default();
        let mut words = build.flags.iter().cloned();
        while let Some(word) = words.next() {
            saved.take(&word, &mut words)?;
        }
        for (option, values) in [("-I", &build.include_directories), ("-D", &build.definitions)] {
            values.iter().try_for_each(|value| saved.take(option, &mut [value.clone()].into_iter()))?;
        }
        let origins = origins(build, file, program);
        for flag in saved.iter_mut() {
            let candidates =
                flag.path().into_iter().flat_map(|path| origins.iter().map(|at| at.join(os_string_of(path))));
            if let Some(found) = candidates.into_iter().find(|path| path.exists()) {
                flag.value = Some(word_of(found.as_os_str()));
            }
        }
        let is_kept = |flag: &&Flag| flag.value.is_none() || given.iter().all(|own| own.option != flag.option);
        let direct = saved.iter().filter(is_kept).chain(given.iter()).cloned().collect();
        Ok(Options { flags: Flags { direct, ..Flags::default() }, data_model, dialect: build.dialect, megabytes: None })
    }
}

/// The folders that a saved path may start from, best first. The current one is the empty path.
fn origins(build: &Build, file: &Path, program: &Path) -> Vec<PathBuf> {
    let (here, home) = (std::env::current_dir().unwrap_or_default(), folder_of(program).unwrap_or_default());
    match &build.directory {
        Some(way) => {
            let origin = home.join(os_string_of(way)).canonicalize().ok().filter(|origin| *origin != here);
            origin.into_iter().chain([PathBuf::new()]).collect()
        }
        // The first release did not save the folder.
        None => [PathBuf::new()].into_iter().chain(folder_of(file)).chain([home]).collect(),
    }
}

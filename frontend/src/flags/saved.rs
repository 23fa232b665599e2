//! Flags in proof files and trace files.
//!
//! Paths are saved as they were given, together with the way from the program's first file to the folder that they
//! start from. So they hold from any folder, also after the project or the saved file has moved.

use std::path::{Path, PathBuf};

use propter_model::stored::{Build, Harness};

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
        let (pointer_bits, harness) = (self.data_model.pointer_bits(), self.harness.clone());
        let mut build = Build { pointer_bits, dialect: self.dialect, harness, ..Build::default() };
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
        let mut paths =
            flags.iter().filter_map(|flag| flag.path()).chain(self.harness.stubs.iter().map(String::as_str));
        if paths.any(|path| Path::new(path).is_relative()) {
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
        let find = |path: &str| {
            let found = origins.iter().map(|origin| origin.join(os_string_of(path))).find(|path| path.exists());
            found.map(|found| word_of(found.as_os_str()))
        };
        for flag in saved.iter_mut() {
            flag.value = flag.path().and_then(find).or(flag.value.take());
        }
        let stubs = build.harness.stubs.iter().map(|stub| find(stub).unwrap_or_else(|| stub.clone())).collect();
        let harness = Harness { stubs, ..build.harness.clone() };
        let is_kept = |flag: &&Flag| flag.value.is_none() || given.iter().all(|own| own.option != flag.option);
        let direct = saved.iter().filter(is_kept).chain(given.iter()).cloned().collect();
        let flags = Flags { direct, ..Flags::default() };
        Ok(Options { flags, data_model, dialect: build.dialect, harness, megabytes: None })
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

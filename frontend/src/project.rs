//! Which files make up the program, and how each is preprocessed: from the command line or a `compile_commands.json`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::syntax::decode;
use crate::{DataModel, Error, Options};

/// Only what steers the preprocessor is passed on, so that a database cannot make the compiler run or write anything.
const WITH_PATH: [&str; 6] = ["-isystem", "-iquote", "-idirafter", "-include", "-imacros", "-I"];
const WITH_MACRO: [&str; 2] = ["-D", "-U"];
const CHANGING_TYPES: [&str; 5] = ["-funsigned-char", "-fshort-enums", "-fshort-wchar", "-fpack-struct", "-fwrapv"];

type Input = (PathBuf, Options);

/// With a database, the other paths choose among its files. Without any, all of its C files count.
pub fn inputs(paths: &[PathBuf], options: &Options) -> Result<Vec<Input>, Error> {
    let (databases, files): (Vec<_>, Vec<_>) = paths.iter().partition(|path| has_extension(path, &["json"]));
    let mut listed: Vec<(PathBuf, Result<Input, Error>)> = Vec::new();
    for database in &databases {
        for (path, input) in entries(database, options)? {
            let identity = identity(&path);
            listed.extend(listed.iter().all(|earlier| earlier.0 != identity).then_some((identity, input)));
        }
    }
    if !files.is_empty() {
        let input = |path: &PathBuf| match listed.iter().find(|entry| entry.0 == identity(path)) {
            Some((_, entry)) => Ok((path.clone(), entry.clone()?.1)),
            None => Ok((path.clone(), options.clone())),
        };
        return files.into_iter().map(input).collect();
    }
    match databases.first() {
        Some(database) if listed.is_empty() => {
            Err(Error::Invalid(format!("{}: it lists no C file", database.display())))
        }
        _ => listed.into_iter().map(|entry| entry.1).collect(),
    }
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|extension| found == *extension))
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

/// A file of a database, and how to read it.
type Entry = (PathBuf, Result<Input, Error>);

fn entries(database: &Path, options: &Options) -> Result<Vec<Entry>, Error> {
    let invalid = |cause: String| Error::Invalid(format!("{}: {cause}", database.display()));
    let json: Value = serde_json::from_str(&decode::read_source(database)?.text)
        .map_err(|error| Error::Invalid(format!("{}:{}: not JSON: {error}", database.display(), error.line())))?;
    let mut found = Vec::new();
    for (number, entry) in (1..).zip(json.as_array().ok_or_else(|| invalid("expected a list of commands".into()))?) {
        let text =
            |field: &str| entry[field].as_str().ok_or_else(|| invalid(format!("entry {number} has no `{field}`")));
        let folder = database.parent().unwrap_or(Path::new("")).join(text("directory")?);
        let path = folder.join(text("file")?);
        if has_extension(&path, &["c", "i"]) {
            let words = match entry["arguments"].as_array() {
                Some(words) => words.iter().map(|word| word.as_str().map(String::from)).collect(),
                None => shlex::split(text("command")?),
            };
            let words = words.ok_or_else(|| invalid(format!("the command of entry {number} is malformed")))?;
            let arguments = preprocessor_arguments(&words, &folder, options.data_model)
                .map_err(|cause| Error::Invalid(format!("{}: {cause}", path.display())));
            let options = arguments.map(|compiler_arguments| Options { compiler_arguments, ..options.clone() });
            found.push((path.clone(), options.map(|options| (path, options))));
        }
    }
    Ok(found)
}

fn preprocessor_arguments(words: &[String], folder: &Path, model: DataModel) -> Result<Vec<OsString>, String> {
    let (mut arguments, mut words) = (Vec::new(), words.iter().skip(1));
    while let Some(word) = words.next() {
        if let Some(option) = WITH_PATH.iter().chain(&WITH_MACRO).find(|option| word.starts_with(*option)) {
            let attached = Some(&word[option.len()..]).filter(|value| !value.is_empty());
            let value =
                attached.or_else(|| words.next().map(String::as_str)).ok_or(format!("`{option}` has no value"))?;
            let mut joined = OsString::from(option);
            match WITH_PATH.contains(option) {
                true => joined.push(Path::new(".").join(folder).join(value)),
                false => joined.push(value),
            }
            arguments.push(joined);
        } else if word.starts_with("-std=") || word == "-pthread" {
            arguments.push(word.into());
        } else if word == "-m32" && model != DataModel::Ilp32 {
            return Err("it is compiled with `-m32`: add `--data-model ILP32`".into());
        } else if CHANGING_TYPES.iter().any(|option| word.starts_with(option)) {
            return Err(format!("it is compiled with `{word}`, which changes C in a way that is not modelled"));
        }
    }
    Ok(arguments)
}

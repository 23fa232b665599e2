//! Reads a `compile_commands.json`.

use std::path::{Path, PathBuf};

use serde_json::Value;

use propter_model::source::name_of;

use super::{has_extension, identity};
use crate::flags::{Flags, expand_response_file};
use crate::syntax::decode::{self, os_string_of};
use crate::{Error, Options, in_use};

/// What a command may name besides its own file: other sources, objects and libraries.
const OPERANDS: [&str; 11] = ["c", "i", "h", "cc", "cpp", "cxx", "s", "S", "o", "a", "so"];

/// The command for one C file.
pub struct Entry {
    /// Such as "entry 2 of compile_commands.json".
    pub name: String,
    pub source: PathBuf,
    pub identity: PathBuf,
    pub output: Option<PathBuf>,
    /// A refusal counts only if the entry is chosen.
    pub flags: Result<Flags, String>,
}

/// The entries for C files. The names of the other sources are added to `others`.
pub fn entries(database: &Path, options: &Options, others: &mut Vec<String>) -> Result<Vec<Entry>, Error> {
    let name = name_of(database);
    let invalid = |cause: String| Error::Invalid(format!("{name}: {cause}"));
    let json: Value = serde_json::from_str(&decode::read_source(database)?.text)
        .map_err(|error| Error::Invalid(format!("{name}:{}: not JSON: {error}", error.line())))?;
    let mut found = Vec::new();
    for (number, entry) in (1..).zip(json.as_array().ok_or_else(|| invalid("expected a list of commands".into()))?) {
        let text =
            |field: &str| entry[field].as_str().ok_or_else(|| invalid(format!("entry {number} has no `{field}`")));
        let folder = database.parent().unwrap_or(Path::new("")).join(os_string_of(text("directory")?));
        let source = folder.join(os_string_of(text("file")?));
        in_use::note_input(&source);
        let words: Option<Vec<String>> = match entry["arguments"].as_array() {
            Some(words) => words.iter().map(|word| word.as_str().map(String::from)).collect(),
            None => entry["command"].as_str().and_then(shlex::split),
        };
        let selects_c = |words: &Vec<String>| words.windows(2).any(|pair| pair == ["-x", "c"] || pair[0] == "-xc");
        if !has_extension(&source, &["c", "i"]) && !words.as_ref().is_some_and(selects_c) {
            others.push(name_of(&source));
            continue;
        }
        let words = words.ok_or_else(|| invalid(format!("the command of entry {number} is missing or malformed")))?;
        let output = words.windows(2).find(|pair| pair[0] == "-o").map(|pair| pair[1].as_str());
        let output = output.or(entry["output"].as_str()).map(|output| folder.join(os_string_of(output)));
        let flags =
            flags_of(words, &folder, &source).and_then(|flags| flags.agree_with(options.data_model).map(|()| flags));
        found.push(Entry {
            name: format!("entry {number} of {name}"),
            identity: identity(&source),
            source,
            output,
            flags,
        });
    }
    Ok(found)
}

fn flags_of(words: Vec<String>, folder: &Path, source: &Path) -> Result<Flags, String> {
    let words = words.into_iter().map(|word| expand_response_file(word, folder)).collect::<Result<Vec<_>, _>>()?;
    let mut flags = Flags::default();
    let mut words = words.into_iter().flatten();
    flags.take_compiler(&mut words, folder)?;
    while let Some(word) = words.next() {
        let path = PathBuf::from(os_string_of(&word));
        let is_file =
            has_extension(&path, &OPERANDS) || word.contains(".so.") || path.file_name() == source.file_name();
        match word.as_str() {
            "" | "--" => {}
            _ if word.starts_with('-') => flags.take(&word, &mut words)?,
            _ if is_file => {}
            // A word such as `$CFLAGS` may stand for any flags.
            _ => return Err(format!("`{word}` in its command is neither a flag nor a source or object file")),
        }
    }
    flags.rebase(folder);
    Ok(flags)
}

//! The flags of a C compiler, from the command line, a compilation database or a saved file.
//!
//! A flag that is dropped makes propter verify another program. So each one is given to the preprocessor, or is known
//! to change nothing that propter models, or is refused by name. No flag can make the compiler run or write anything.
//!
//! Words are text in which a byte that is not UTF-8 has a character of its own: see [`crate::word_of`].

mod known;
mod response_file;
mod saved;
pub(crate) mod target;

use std::path::Path;

use crate::DataModel;
use crate::syntax::decode::{os_string_of, word_of};
use known::{Meaning, Value};
pub use response_file::expand_response_file;

/// A flag that the preprocessor gets.
#[derive(Clone, PartialEq, Eq, Debug)]
pub(crate) struct Flag {
    /// The whole flag if it has no value, and else gcc's short spelling of the option.
    pub option: String,
    pub value: Option<String>,
    /// Whether this is a header to look for on the search path alone, because the compiler ran in another folder.
    pub skips_current_folder: bool,
}

impl Flag {
    fn new(option: &str, value: Option<&str>) -> Flag {
        Flag { option: option.into(), value: value.map(String::from), skips_current_folder: false }
    }

    /// The value, if it names a file or a folder.
    fn path(&self) -> Option<&str> {
        self.value.as_deref().filter(|_| known::takes_path(&self.option))
    }

    pub fn words(&self) -> Vec<String> {
        match &self.value {
            Some(value) if self.option.len() > 2 => vec![self.option.clone(), value.clone()],
            value => vec![self.option.clone() + value.as_deref().unwrap_or_default()],
        }
    }
}

/// The flags that matter to the program, in their order.
#[derive(Clone, PartialEq, Eq, Debug, Default)]
pub struct Flags {
    direct: Vec<Flag>,
    /// Those of `-Wp,` and `-Xpreprocessor`, which gcc puts after all others.
    forwarded: Vec<Flag>,
    /// The data models that flags such as `-m32` ask for, each with its flag.
    data_models: Vec<(DataModel, String)>,
}

impl Flags {
    /// Whether `word` is a flag that is honoured or harmless.
    pub fn knows(word: &str) -> bool {
        known::with_value(word).is_some() || known::without_value(word).is_some()
    }

    /// Reads the flag `word`, and its value from `rest` if it has one there. The error names the flag.
    pub fn take(&mut self, word: &str, rest: &mut dyn Iterator<Item = String>) -> Result<(), String> {
        let refusal = |flag: &str| format!("the compiler flag `{flag}` {}", known::why_refused(flag));
        if let Some(list) = word.strip_prefix("-Wp,") {
            return self.forward(&mut list.split(',').map(String::from), None);
        }
        let Some((option, kind, attached)) = known::with_value(word) else {
            match known::without_value(word).ok_or_else(|| refusal(word))? {
                Meaning::Honoured => self.direct.push(Flag::new(word, None)),
                Meaning::Harmless => {}
                Meaning::Selects(model) => self.data_models.push((model, word.into())),
            }
            return Ok(());
        };
        let value = attached.map(String::from).or_else(|| rest.next()).filter(|value| !value.is_empty());
        let value = value.ok_or_else(|| format!("the compiler flag `{word}` has no value"))?;
        let whole = if attached.is_some() { word.into() } else { format!("{word} {value}") };
        match kind {
            Value::Macro if !value.starts_with(|first: char| first.is_alphabetic() || "_$".contains(first)) => {
                return Err(format!("the compiler flag `{whole}` does not start with the name of a macro"));
            }
            Value::Macro | Value::Path => self.direct.push(Flag::new(option, Some(&value))),
            Value::Standard => return self.take(&format!("-std={value}"), rest),
            Value::Preprocessor => return self.forward(&mut [value].into_iter(), Some(rest)),
            Value::Target => {
                let model = target::data_model_of(&value).ok_or_else(|| refusal(&whole))?;
                if model == DataModel::Ilp32 {
                    self.data_models.push((model, whole));
                }
            }
            Value::HarmlessIf(is_harmless) if !is_harmless(&value) => return Err(refusal(&whole)),
            Value::HarmlessIf(_) => {}
        }
        Ok(())
    }

    /// Reads flags that are meant for the preprocessor itself. A value may follow in `later`, behind `-Xpreprocessor`.
    fn forward(
        &mut self,
        words: &mut dyn Iterator<Item = String>,
        mut later: Option<&mut dyn Iterator<Item = String>>,
    ) -> Result<(), String> {
        let mut inner = Flags::default();
        while let Some(word) = words.next() {
            let next_of_later = || {
                let later = later.as_mut()?;
                later.next().filter(|word| word == "-Xpreprocessor").and_then(|_| later.next())
            };
            let mut values = (&mut *words).chain(std::iter::from_fn(next_of_later));
            match word.as_str() {
                // Unlike the driver, the preprocessor takes the name of the dependency file with these.
                "-MD" | "-MMD" => {
                    values.next();
                }
                _ => inner.take(&word, &mut values)?,
            }
        }
        self.forwarded.extend(inner.iter().cloned());
        self.data_models.extend(inner.data_models);
        Ok(())
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Flag> {
        self.direct.iter().chain(&self.forwarded)
    }

    fn iter_mut(&mut self) -> impl Iterator<Item = &mut Flag> {
        self.direct.iter_mut().chain(&mut self.forwarded)
    }

    /// As a command line has them.
    pub fn words(&self) -> Vec<String> {
        self.iter().flat_map(Flag::words).collect()
    }

    pub(crate) fn has(&self, prefix: &str) -> bool {
        self.iter().any(|flag| flag.option.starts_with(prefix))
    }

    /// The data model that the last flag such as `-m32` asks for.
    pub fn data_model(&self) -> Option<DataModel> {
        self.data_models.last().map(|(model, _)| *model)
    }

    /// The error names the flag that asks for another data model.
    pub fn agree_with(&self, chosen: DataModel) -> Result<(), String> {
        match self.data_models.last() {
            Some((model, flag)) if *model != chosen => {
                Err(format!("it is compiled with `{flag}`: use `--data-model {}`", model.name()))
            }
            _ => Ok(()),
        }
    }

    /// Makes the paths of a compiler that ran in `folder` usable from the current folder.
    pub(crate) fn rebase(&mut self, folder: &Path) {
        for flag in self.iter_mut() {
            let Some(path) = flag.path().map(|path| Path::new(".").join(folder).join(os_string_of(path))) else {
                continue;
            };
            flag.skips_current_folder = known::takes_header(&flag.option) && !path.is_file();
            if !flag.skips_current_folder {
                flag.value = Some(word_of(path.as_os_str()));
            }
        }
    }

    /// The flags of a database's entry together with the user's, whose `-I` comes first and whose macros win.
    pub(crate) fn under(&self, users: &Flags) -> Flags {
        let (folders, others): (Vec<_>, Vec<_>) = users.iter().partition(|flag| flag.option == "-I");
        Flags { direct: folders.into_iter().chain(self.iter()).chain(others).cloned().collect(), ..Flags::default() }
    }
}

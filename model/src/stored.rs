//! What the files that users keep have in common: they are JSON, with the name and the version of their format.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::order::MemoryModel;

/// How the program was built.
#[derive(Serialize, Deserialize, Clone, Default)]
pub struct Build {
    pub pointer_bits: u8,
    pub include_directories: Vec<String>,
    pub definitions: Vec<String>,
    /// The words of the other compiler flags, which come before the definitions.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub flags: Vec<String>,
    /// The folder that relative paths start from, as seen from the folder of the program's first file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub directory: Option<String>,
    #[serde(flatten)]
    pub dialect: Dialect,
    #[serde(flatten)]
    pub harness: Harness,
    /// The lines of the suppressions file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub suppressions: Vec<String>,
}

/// How the program is started, and what stands in for parts of it. Each field is an option of the command.
#[derive(Serialize, Deserialize, Clone, Default, Debug)]
pub struct Harness {
    /// The function that takes the place of `main`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entry: Option<String>,
    /// The functions that any number of threads call once the entry has returned.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parallel: Vec<String>,
    /// The command line after the program's name. `None` stands for any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arguments: Option<Vec<String>>,
    /// The files whose definitions replace all others.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stubs: Vec<String>,
    /// Patterns for the names of functions without a body that keep to what they are handed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub trusted: Vec<String>,
}

impl Harness {
    /// This one, with the options of `saved` that it does not have.
    pub fn or(&self, saved: Harness) -> Harness {
        let either = |own: &Vec<String>, saved| if own.is_empty() { saved } else { own.clone() };
        Harness {
            entry: self.entry.clone().or(saved.entry),
            parallel: either(&self.parallel, saved.parallel),
            arguments: self.arguments.clone().or(saved.arguments),
            stubs: either(&self.stubs, saved.stubs),
            trusted: either(&self.trusted, saved.trusted),
        }
    }
}

/// Where the user wants another meaning than C and POSIX give a program.
#[derive(Serialize, Deserialize, Clone, Copy, Default, Debug)]
pub struct Dialect {
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub volatile_is_atomic: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub no_spurious_wakeups: bool,
    /// With none, a violation under either model counts, and so does a proof.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub memory_model: Option<MemoryModel>,
}

impl Dialect {
    /// What a verdict then rests on.
    pub fn assumptions(self) -> impl Iterator<Item = &'static str> {
        let volatile = "volatile accesses do not race with each other (--volatile-is-atomic)";
        let wakeups = "a wait on a condition variable never ends spuriously (--no-spurious-wakeups)";
        [self.volatile_is_atomic.then_some(volatile), self.no_spurious_wakeups.then_some(wakeups)].into_iter().flatten()
    }
}

pub struct Format {
    /// What a file of this format holds.
    pub noun: &'static str,
    /// The one that is written. All from 1 up to it are read.
    pub version: u64,
    /// Each of these starts a line. They have a quotation mark, so no string contains them.
    pub line_starts: &'static [&'static str],
}

#[derive(Deserialize)]
struct Heading {
    format: String,
    version: u64,
}

/// A line, and what is wrong there.
pub type Mistake = (usize, String);

impl Format {
    /// `contents` is a structure with fields, and no maps.
    pub fn write(&self, contents: &impl Serialize) -> String {
        let compact = serde_json::to_string(contents).expect("it has no maps");
        let lines = self.line_starts.iter().fold(compact, |text, start| text.replace(start, &format!("\n{start}")));
        format!("{{\"format\":\"propter {}\",\"version\":{},{}\n", self.noun, self.version, &lines[1..])
    }

    /// For a format whose versions all have one structure.
    pub fn read<T: DeserializeOwned>(&self, text: &str) -> Result<T, Mistake> {
        self.version_of(text)?;
        self.parse(text)
    }

    /// Fails unless the text has this format, in a version that this release knows.
    pub(crate) fn version_of(&self, text: &str) -> Result<u64, Mistake> {
        let Format { noun, version: newest, .. } = *self;
        let Heading { format, version } = self.parse(text)?;
        if format.strip_prefix("propter ") != Some(noun) {
            return Err((1, format!("not a {noun} of propter's: its format is `{format}`")));
        }
        if !(1..=newest).contains(&version) {
            let known = if newest == 1 { "1".into() } else { format!("1 to {newest}") };
            return Err((1, format!("the {noun} has version {version}, and this propter reads {known}")));
        }
        Ok(version)
    }

    pub(crate) fn parse<T: DeserializeOwned>(&self, text: &str) -> Result<T, Mistake> {
        let noun = self.noun;
        serde_json::from_str(text).map_err(|error| match error.is_eof() {
            true => (error.line(), format!("the {noun} is cut short")),
            false => (error.line(), format!("not a {noun} of propter's: {error}")),
        })
    }
}

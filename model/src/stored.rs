//! What the files that users keep have in common: they are JSON, with the name and the version of their format.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// How the program was built.
#[derive(Serialize, Deserialize)]
pub struct Build {
    pub pointer_bits: u8,
    pub include_directories: Vec<String>,
    pub definitions: Vec<String>,
}

pub struct Format {
    /// What a file of this format holds.
    pub noun: &'static str,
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

    pub fn read<T: DeserializeOwned>(&self, text: &str) -> Result<T, Mistake> {
        let Format { noun, version, .. } = self;
        let invalid = |error: serde_json::Error| match error.is_eof() {
            true => (error.line(), format!("the {noun} is cut short")),
            false => (error.line(), format!("not a {noun} of propter's: {error}")),
        };
        let heading: Heading = serde_json::from_str(text).map_err(invalid)?;
        if heading.format.strip_prefix("propter ") != Some(noun) {
            return Err((1, format!("not a {noun} of propter's: its format is `{}`", heading.format)));
        }
        if heading.version != *version {
            return Err((1, format!("the {noun} has version {}, and this propter reads {version}", heading.version)));
        }
        serde_json::from_str(text).map_err(invalid)
    }
}

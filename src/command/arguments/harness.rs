//! The options that say how the program is started, and what stands in for parts of it.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, ValueHint};
use propter_frontend::{in_use, word_of};
use propter_model::stored::Harness;

#[derive(Args)]
pub struct HarnessOptions {
    /// Start at this function in place of `main`. Its integer parameters take any value
    #[arg(long, value_name = "FUNCTION", help_heading = HEADING, value_parser = name)]
    entry: Option<String>,
    /// Once the entry has returned, any number of threads call these functions in any order, with any integers
    #[arg(long, value_name = "F,G,...", help_heading = HEADING, value_delimiter = ',', value_parser = name)]
    parallel: Vec<String>,
    /// The program's command line after its name, split as a shell does [default: any command line]
    #[arg(long, value_name = "WORDS", help_heading = HEADING, allow_hyphen_values = true)]
    args: Option<OsString>,
    /// A C file whose definitions replace the program's and the models'; may be repeated
    #[arg(long = "stub", value_name = "FILE", help_heading = HEADING, value_hint = ValueHint::FilePath)]
    stubs: Vec<PathBuf>,
    /// Assume that a function with no body and no model keeps to the memory and the functions that it is handed. A name,
    /// a glob, or `all`; may be repeated
    #[arg(long = "trust", value_name = "NAME", help_heading = HEADING, value_delimiter = ',', value_parser = name)]
    trusted: Vec<String>,
}

const HEADING: &str = "Checking a library";

fn name(text: &str) -> Result<String, &'static str> {
    Some(text.trim()).filter(|name| !name.is_empty()).map(String::from).ok_or("expected the name of a function")
}

impl HarnessOptions {
    pub fn harness(&self) -> Result<Harness, String> {
        let split = |line: &OsString| {
            shlex::split(&word_of(line)).ok_or("--args: a quotation has no end, or a backslash is last".to_string())
        };
        self.stubs.iter().for_each(|stub| in_use::note_input(stub));
        Ok(Harness {
            entry: self.entry.clone(),
            parallel: self.parallel.clone(),
            arguments: self.args.as_ref().map(split).transpose()?,
            stubs: self.stubs.iter().map(|stub| word_of(stub.as_os_str())).collect(),
            trusted: self.trusted.clone(),
        })
    }
}

//! From C to a program. It knows nothing of transition systems or solvers.
//!
//! [`Sources::read`] preprocesses and parses, and [`Sources::lower`] gives the program that the interpreter runs.

pub mod annotation;
mod fan_out;
mod flags;
pub mod in_use;
mod long_code;
mod lower;
mod native;
mod project;
mod promotion;
mod stated;
mod syntax;
mod types;

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use propter_model::absent::LeftOut;
use propter_model::program::Program;
use propter_model::property::Property;
use propter_model::source::{Files, name_of};
use propter_model::stored::{Dialect, Harness};

pub use flags::{Flags, expand_response_file};

pub use lower::SINGLE_STEP_CALLS;
use lower::Variant;
pub use native::{Compiled, compile};
use project::{Input, Neighbours, Project};
pub use stated::Stated;
pub use syntax::decode::{os_string_of, read_again, read_text, read_text_up_to, word_of};
pub use syntax::normalised_text;
pub use syntax::sites::{Site, Sites};
use syntax::{Unit, compiler};

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum DataModel {
    #[default]
    Lp64,
    Ilp32,
}

impl DataModel {
    pub fn pointer_bits(self) -> u8 {
        if self == DataModel::Ilp32 { 32 } else { 64 }
    }

    pub fn name(self) -> &'static str {
        if self == DataModel::Ilp32 { "ILP32" } else { "LP64" }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub flags: Flags,
    pub data_model: DataModel,
    pub dialect: Dialect,
    pub harness: Harness,
    /// The most memory that the preprocessor may take.
    pub megabytes: Option<u64>,
}

impl Options {
    /// As a command line has them.
    pub fn to_arguments(&self) -> Vec<String> {
        let Harness { entry, parallel, arguments, stubs, trusted } = &self.harness;
        let quote = |word: &str| shlex::try_quote(word).map_or(word.into(), String::from);
        let line = arguments.as_ref().map(|words| words.iter().map(|word| quote(word)).collect::<Vec<_>>().join(" "));
        let parallel = Some(parallel.join(",")).filter(|names| !names.is_empty());
        let mut words = vec![format!("--data-model {}", self.data_model.name())];
        words.extend(self.flags.words());
        let lists = [entry.as_slice(), parallel.as_slice(), line.as_slice(), stubs, trusted];
        for (option, values) in ["entry", "parallel", "args", "stub", "trust"].into_iter().zip(lists) {
            words.extend(values.iter().map(|value| format!("--{option} {}", quote(value))));
        }
        words.iter().map(|word| syntax::decode::latin_1(word)).collect()
    }
}

/// The message of an input starts with the file, and the line where there is one.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The input is unreadable or not valid C.
    #[error("{0}")]
    Invalid(String),
    /// The input is valid C that propter cannot model.
    #[error("{0}")]
    Unmodelled(String),
    #[error("the preprocessor ran out of memory")]
    OutOfMemory,
}

/// The parsed files of one program.
pub struct Sources {
    project: Project,
    /// They are looked for only once a function is missing.
    neighbours: OnceLock<Neighbours>,
    options: Options,
    units: Vec<Unit>,
    files: Files,
}

impl Sources {
    /// A path that ends in `.json` is a compilation database.
    pub fn read(paths: &[PathBuf], options: &Options) -> Result<Sources, Error> {
        let mut project = Project::of(paths, options)?;
        let mut files = Files::default();
        let is_x86 = cfg!(any(target_arch = "x86", target_arch = "x86_64"));
        if let Some(Input { path, .. }) = project.inputs.first().filter(|_| !is_x86) {
            let (name, host) = (name_of(path), std::env::consts::ARCH);
            return Err(Error::Invalid(format!("{name}: this machine is {host}, and {}", compiler::NOT_X86)));
        }
        let mut units = Vec::new();
        for Input { path, options, role } in &project.inputs {
            match Unit::read(path, options, &mut files).map(|unit| unit.with_role(*role)) {
                // The later files are still read, so that their headers are known to be in use.
                unit @ (Ok(_) | Err(Error::Unmodelled(_))) => units.push(unit),
                Err(error) => return Err(error),
            }
        }
        in_use::note_all_preprocessed();
        let units = units.into_iter().collect::<Result<_, _>>();
        let mut units = units.map_err(|error| compiler::second_opinion(error, &project.inputs))?;
        project.drop_other_programs(&mut units);
        Ok(Sources { project, neighbours: OnceLock::new(), options: options.clone(), units, files })
    }

    /// A program of one file that needs no preprocessor.
    pub fn parse(name: &str, text: &str) -> Result<Sources, Error> {
        let mut files = Files::default();
        let units = vec![Unit::preprocessed(name, text, &mut files)?];
        Ok(Sources {
            project: Project::default(),
            neighbours: OnceLock::new(),
            options: Options::default(),
            units,
            files,
        })
    }

    /// Whether the program writes `assert`, and a flag or a line of its own defines `NDEBUG`.
    pub fn disables_assertions(&self) -> bool {
        let texts: Vec<_> = self.files.users().filter_map(|name| read_again(Path::new(name))).collect();
        let is_definition = |line: &str| line.replace('#', " ").split_whitespace().take(2).eq(["define", "NDEBUG"]);
        let mut flags = self.project.inputs.iter().flat_map(|input| input.options.flags.words());
        let is_defined = flags.any(|word| word.trim_start_matches("-D").split('=').next() == Some("NDEBUG"))
            || texts.iter().any(|text| text.lines().any(is_definition));
        is_defined && texts.iter().any(|text| text.contains("assert"))
    }

    /// Lowers what `main` can reach, with the semantics that the property has.
    pub fn lower(&self, property: Property) -> Result<Program, Error> {
        self.lower_with(property, None)
    }

    /// The same, with a monitor that turns the stated trace into a violation of [`Stated::property`].
    pub fn lower_with(&self, property: Property, stated: Option<&Stated>) -> Result<Program, Error> {
        if property == Property::Crash {
            return Ok(Program { tracks_blocks: false, properties: vec![property], ..self.lower(Property::Memory)? });
        }
        lower::lower(self, property, Variant { stated, ..Variant::default() }).map_err(|error| self.explain(error))
    }

    /// For [`Property::Memory`] as SV-COMP has it: a return from `main` loses what only its variables point to.
    pub fn lower_for_memtrack(&self) -> Result<Program, Error> {
        let variant = Variant { main_drops_locals: true, ..Variant::default() };
        lower::lower(self, Property::Memory, variant).map_err(|error| self.explain(error))
    }

    /// The project's files that are left out, and those nearby that define one of the missing functions.
    fn left_out(&self, missing: &[String]) -> Vec<LeftOut> {
        let mut files = self.project.left_out.clone();
        let is_own = |name: &String| !propter_runtime::library::is_exported(name);
        if missing.iter().any(is_own) && !self.project.inputs.is_empty() {
            files.extend(self.neighbours.get_or_init(|| Neighbours::of(&self.project, &self.files)).defining(missing));
        }
        files
    }

    fn explain(&self, error: Error) -> Error {
        match error {
            Error::Invalid(_) => project::several_mains(&self.units).unwrap_or(error),
            _ => compiler::second_opinion(error, &self.project.inputs),
        }
    }
}

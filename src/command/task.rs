//! Task-definition files: the program, its data model and its properties. The expected verdicts are never read.

use std::path::{Path, PathBuf};

use propter_frontend::{DataModel, in_use, read_text, read_text_up_to};
use serde::Deserialize;

use crate::goal::Goal;
use crate::specification;

/// The YAML parser's time grows with the square of the nesting.
const LARGEST_TASK: u64 = 1 << 20;
const MOST_BRACKETS: usize = 2000;

#[derive(Deserialize)]
#[serde(expecting = "a task definition")]
struct Definition {
    #[serde(rename = "format_version")]
    _version: Version,
    input_files: Patterns,
    #[serde(default)]
    properties: Vec<Listed>,
    options: Option<Options>,
}

#[derive(Deserialize)]
enum Version {
    #[serde(rename = "1.0", alias = "2.0", alias = "2.1")]
    Known,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "`input_files` is neither a file name nor a list of them")]
enum Patterns {
    One(String),
    Many(Vec<String>),
}

#[derive(Deserialize)]
struct Listed {
    property_file: PathBuf,
}

#[derive(Deserialize)]
struct Options {
    #[serde(rename = "language")]
    _language: Option<Language>,
    data_model: Option<Model>,
}

#[derive(Deserialize)]
enum Language {
    C,
}

#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Model {
    Ilp32,
    Lp64,
}

pub struct Task {
    name: String,
    pub files: Vec<PathBuf>,
    pub data_model: Option<DataModel>,
    property_files: Vec<PathBuf>,
}

/// At least one file. A name that exists is no pattern.
fn expand(folder: &Path, pattern: &str) -> Option<Vec<PathBuf>> {
    if folder.join(pattern).exists() {
        return Some(vec![folder.join(pattern)]);
    }
    let whole = Path::new(&glob::Pattern::escape(folder.to_str()?)).join(pattern);
    Some(glob::glob(whole.to_str()?).ok()?.flatten().collect()).filter(|files: &Vec<_>| !files.is_empty())
}

impl Task {
    /// The task that the command line names in place of a program, if it does.
    pub fn among(files: &[PathBuf]) -> Result<Option<Task>, String> {
        let is_task = |path: &&PathBuf| {
            path.extension().is_some_and(|ending| ["yml", "yaml"].iter().any(|own| ending.eq_ignore_ascii_case(own)))
        };
        match files.iter().find(is_task) {
            Some(path) if files.len() > 1 => Err(format!("{}: a task must be the only file", path.display())),
            path => path.map(|path| Task::read(path)).transpose(),
        }
    }

    fn read(path: &Path) -> Result<Task, String> {
        let (name, folder) = (path.display().to_string(), path.parent().unwrap_or(Path::new("")));
        let text = read_text_up_to(path, LARGEST_TASK).map_err(|error| error.to_string())?;
        if text.matches(['[', '{']).count() > MOST_BRACKETS {
            return Err(format!("{name}: it has more brackets than the limit of {MOST_BRACKETS}"));
        }
        let definition: Definition = yaml_serde::from_str(&text)
            .map_err(|error| format!("{name}:{}: {error}", error.location().map_or(1, |place| place.line())))?;
        let patterns = match definition.input_files {
            Patterns::One(pattern) => vec![pattern],
            Patterns::Many(patterns) => patterns,
        };
        let mut files = Vec::new();
        for pattern in &patterns {
            let line = text.lines().position(|line| line.contains(pattern)).unwrap_or(0) + 1;
            files
                .extend(expand(folder, pattern).ok_or_else(|| format!("{name}:{line}: there is no file `{pattern}`"))?);
        }
        if files.is_empty() {
            return Err(format!("{name}: `input_files` is empty"));
        }
        let data_model = definition.options.and_then(|options| options.data_model).map(|model| match model {
            Model::Ilp32 => DataModel::Ilp32,
            Model::Lp64 => DataModel::Lp64,
        });
        let property_files: Vec<_> =
            definition.properties.iter().map(|listed| folder.join(&listed.property_file)).collect();
        property_files.iter().for_each(|file| in_use::note_input(file));
        Ok(Task { name, files, data_model, property_files })
    }

    /// The properties that the task lists. It is an error if there are none.
    pub fn goals(&self) -> Result<Vec<Goal>, String> {
        let advise = |cause: String| format!("{cause} (listed in {}; choose a property with -p)", self.name);
        let mut goals: Vec<Goal> = Vec::new();
        for path in &self.property_files {
            let text = read_text(path).map_err(|error| advise(error.to_string()))?;
            if !specification::is_coverage(&text) {
                let property = specification::parse(&path.to_string_lossy(), &text).map_err(advise)?;
                let is_new = goals.iter().all(|goal| goal.property() != property);
                if is_new {
                    goals.push(Goal::of_competition(property));
                }
            }
        }
        if goals.is_empty() {
            return Err(format!("{}: the task lists no property to verify; choose one with -p", self.name));
        }
        Ok(goals)
    }
}

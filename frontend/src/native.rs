//! Builds the program's files for a native run, put together as lowering has them.

use std::path::{Path, PathBuf};

use propter_model::property::Property;

use crate::lower::{self, NativeChanges};
use crate::project::{Input, Project, Role};
use crate::syntax::{compiler, definitions};
use crate::{Error, Options, Sources, in_use};

pub struct Compiled {
    /// Of several definitions of a name, the first counts.
    pub objects: Vec<PathBuf>,
    /// The function to start at, which takes the parameters of `main`.
    pub start: &'static str,
}

/// Has the system's compiler write an object file into `folder` for each file of the program.
pub fn compile(
    paths: &[PathBuf],
    options: &Options,
    property: Property,
    flags: &[&str],
    folder: &Path,
) -> Result<Compiled, Error> {
    let mut inputs = Project::of(paths, options)?.inputs;
    let harness = &options.harness;
    let starts_as_usual = harness.entry.is_none() && harness.parallel.is_empty() && harness.arguments.is_none();
    let mut changes = NativeChanges::default();
    if !starts_as_usual || inputs.iter().any(|input| input.role != Role::Plain) {
        let sources = Sources::read(paths, options)?;
        changes = lower::native_changes(&sources, property).map_err(|error| sources.explain(error))?;
        inputs = sources.project.inputs;
    }
    let mut objects = Vec::new();
    for (unit, input @ Input { role, .. }) in inputs.iter().enumerate() {
        let edit = |mut text: String| {
            if *role != Role::Stub && !changes.replaced.is_empty() {
                text = definitions::without_functions(&text, &changes.replaced);
            }
            text.extend(changes.additions.iter().filter(|it| it.unit == unit).map(|it| it.text.as_str()));
            text
        };
        let object = folder.join(format!("unit{unit}.o"));
        compiler::compile(input, flags, edit, &object)?;
        objects.push((*role, object));
    }
    in_use::note_all_preprocessed();
    objects.sort_by_key(|(role, _)| *role);
    let start = if changes.additions.is_empty() { "main" } else { lower::NATIVE_START };
    Ok(Compiled { objects: objects.into_iter().map(|(_, object)| object).collect(), start })
}

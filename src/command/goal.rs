//! What `-p` asks for: a property by its name, or a file with a violation trace.

use std::path::Path;
use std::sync::Arc;

use propter_frontend::{Error, Property, Sources, Stated, read_text};
use propter_model::program::Program;

pub const PROPERTIES: [(&str, Property); 7] = [
    ("assert", Property::Assert),
    ("race", Property::Race),
    ("deadlock", Property::Deadlock),
    ("termination", Property::Termination),
    ("overflow", Property::Overflow),
    ("memory", Property::Memory),
    ("unreach-call", Property::UnreachCall),
];
const DEFAULT_PROPERTIES: usize = 3;
const ALL_PROPERTIES: usize = 6;

#[derive(Clone)]
pub struct Goal {
    pub name: String,
    pub property: Property,
    pub stated: Option<Arc<Stated>>,
}

impl From<Stated> for Goal {
    fn from(stated: Stated) -> Goal {
        Goal { name: stated.file.clone(), property: stated.property(), stated: Some(Arc::new(stated)) }
    }
}

impl Goal {
    pub fn named(name: &str) -> Option<Goal> {
        let &(_, property) = PROPERTIES.iter().find(|entry| entry.0 == name)?;
        Some(Goal { name: name.into(), property, stated: None })
    }

    fn read(path: &str) -> Result<Goal, Error> {
        if !Path::new(path).exists() {
            let names = PROPERTIES.map(|entry| entry.0).join(", ");
            return Err(Error::Invalid(format!("`{path}` is no file, and none of the properties {names} and all")));
        }
        Stated::parse(path, &read_text(Path::new(path))?).map(Goal::from)
    }

    /// In the order given, each once.
    pub fn all_of(words: &[String]) -> Result<Vec<Goal>, Error> {
        let first = |count: usize| PROPERTIES[..count].iter().map(|entry| entry.0).collect::<Vec<_>>();
        let given =
            words.iter().flat_map(|word| if word == "all" { first(ALL_PROPERTIES) } else { vec![word.as_str()] });
        let mut goals: Vec<Goal> = Vec::new();
        for name in given.chain(first(if words.is_empty() { DEFAULT_PROPERTIES } else { 0 })) {
            if goals.iter().all(|goal| goal.name != name) {
                goals.push(Goal::named(name).map_or_else(|| Goal::read(name), Ok)?);
            }
        }
        Ok(goals)
    }

    pub fn lower(&self, sources: &Sources) -> Result<Program, Error> {
        sources.lower_with(self.property, self.stated.as_deref())
    }
}

//! What `-p` asks for: a property by its name, one of the competition's, or a file with a violation trace.

use std::sync::Arc;

use propter_frontend::{Error, Property, Sources, Stated, path_named, read_text};
use propter_model::program::Program;

use crate::competition::specification;

pub const PROPERTIES: [(&str, Property); 9] = [
    ("assert", Property::Assert),
    ("race", Property::Race),
    ("deadlock", Property::Deadlock),
    ("termination", Property::Termination),
    ("overflow", Property::Overflow),
    ("memory", Property::Memory),
    ("unreach-call", Property::UnreachCall),
    ("misuse", Property::Misuse),
    ("abort", Property::Abort),
];
const DEFAULT_PROPERTIES: usize = 3;
const ALL_PROPERTIES: usize = 6;
/// The competition's `memory` is another claim than ours, so a proof file has another name for it.
const MEMSAFETY: &str = "valid-memsafety";

#[derive(Clone)]
pub struct Goal {
    pub name: String,
    pub property: Property,
    pub stated: Option<Arc<Stated>>,
    /// Whether it comes from a `.prp` file, and so has the competition's semantics.
    pub is_competitions: bool,
    /// Whether nobody has asked for it, so that it is only searched briefly and is a result only if violated.
    pub is_extra: bool,
}

impl From<Stated> for Goal {
    fn from(stated: Stated) -> Goal {
        let (name, property) = (stated.file.clone(), stated.property());
        Goal { name, property, stated: Some(Arc::new(stated)), is_competitions: false, is_extra: false }
    }
}

impl Goal {
    pub fn named(name: &str) -> Option<Goal> {
        if name == MEMSAFETY {
            return Some(Goal::of_competition(Property::Memory));
        }
        let &(_, property) = PROPERTIES.iter().find(|entry| entry.0 == name)?;
        Some(Goal { name: name.into(), property, stated: None, is_competitions: false, is_extra: false })
    }

    pub fn of_competition(property: Property) -> Goal {
        let (name, _) = PROPERTIES.iter().find(|entry| entry.1 == property).expect("no `.prp` file states a trace");
        Goal { name: (*name).into(), property, stated: None, is_competitions: true, is_extra: false }
    }

    fn read(path: &str) -> Result<Goal, Error> {
        let file = path_named(path);
        if !file.exists() {
            let names = PROPERTIES.map(|entry| entry.0).join(", ");
            return Err(Error::Invalid(format!("`{path}` is no file, and none of the properties {names} and all")));
        }
        let text = read_text(&file)?;
        match Stated::parse(path, &text) {
            Err(_) if specification::is_meant(path, &text) => {
                specification::parse(path, &text).map(Goal::of_competition).map_err(Error::Invalid)
            }
            stated => stated.map(Goal::from),
        }
    }

    /// In the order given, each once.
    pub fn all_of(words: &[String]) -> Result<Vec<Goal>, Error> {
        let first = |count: usize| PROPERTIES[..count].iter().map(|entry| entry.0).collect::<Vec<_>>();
        let given =
            words.iter().flat_map(|word| if word == "all" { first(ALL_PROPERTIES) } else { vec![word.as_str()] });
        let mut goals: Vec<Goal> = Vec::new();
        for name in given.chain(first(if words.is_empty() { DEFAULT_PROPERTIES } else { 0 })) {
            let new = Goal::named(name).map_or_else(|| Goal::read(name), Ok)?;
            if goals.iter().all(|goal| (&goal.name, goal.is_competitions) != (&new.name, new.is_competitions)) {
                goals.push(new);
            }
        }
        Ok(goals)
    }

    /// What is looked for besides the properties that these words name, unless the user has chosen them one by one.
    pub fn extras(words: &[String]) -> Vec<Goal> {
        let is_wanted = words.is_empty() || words.iter().any(|word| word == "all");
        let extra = |(name, property): (&str, Property)| Goal {
            name: name.into(),
            property,
            stated: None,
            is_competitions: false,
            is_extra: true,
        };
        [("memory", Property::Crash), ("misuse", Property::Misuse)]
            .into_iter()
            .filter(|_| is_wanted)
            .map(extra)
            .collect()
    }

    pub fn is_competitions(&self, property: Property) -> bool {
        self.is_competitions && self.property == property
    }

    /// What a proof file calls it.
    pub fn claim(&self) -> &str {
        if self.is_competitions(Property::Memory) { MEMSAFETY } else { &self.name }
    }

    pub fn lower(&self, sources: &Sources) -> Result<Program, Error> {
        if self.is_competitions(Property::Memory) {
            sources.lower_for_memtrack()
        } else {
            sources.lower_with(self.property, self.stated.as_deref())
        }
    }
}

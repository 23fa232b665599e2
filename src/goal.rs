//! What `-p` asks for: a property by its name, one of the competition's, or a file with a violation trace.

use std::sync::Arc;

use propter_frontend::{Error, Sources, Stated, read_text};
use propter_model::program::Program;
use propter_model::property::Property;
use propter_model::source::path_named;
use propter_report::question::Question;
use propter_report::witness::content::Witness;

use crate::specification;
use crate::validation::Addition;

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
/// Only the competition has this property.
const MEMCLEANUP: &str = "valid-memcleanup";

#[derive(Clone)]
pub struct Goal {
    pub question: Question,
    pub stated: Option<Arc<Stated>>,
    /// What a witness adds to the program.
    pub addition: Option<Addition>,
}

impl From<Stated> for Goal {
    fn from(stated: Stated) -> Goal {
        let mut goal = Goal::new(&stated.file, stated.property());
        goal.question.stated = Some(stated.text.clone());
        Goal { stated: Some(Arc::new(stated)), ..goal }
    }
}

impl Goal {
    pub fn new(name: &str, property: Property) -> Goal {
        let question = Question { name: name.into(), property, stated: None, is_competitions: false, is_extra: false };
        Goal { question, stated: None, addition: None }
    }

    /// The goal for one of [`PROPERTIES`].
    pub fn of(property: Property) -> Goal {
        let (name, _) = PROPERTIES.iter().find(|entry| entry.1 == property).expect("the property has a name");
        Goal::new(name, property)
    }

    pub fn named(name: &str) -> Option<Goal> {
        match name {
            MEMSAFETY => Some(Goal::of_competition(Property::Memory)),
            MEMCLEANUP => Some(Goal::of_competition(Property::Cleanup)),
            _ => PROPERTIES.iter().find(|entry| entry.0 == name).map(|entry| Goal::of(entry.1)),
        }
    }

    pub fn of_competition(property: Property) -> Goal {
        let mut goal = if property == Property::Cleanup { Goal::new(MEMCLEANUP, property) } else { Goal::of(property) };
        goal.question.is_competitions = true;
        goal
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

    /// In the order given, each once. Unless the user has chosen the properties one by one, a brief search for a crash
    /// and one for misuse follow them.
    pub fn all_of(words: &[String]) -> Result<Vec<Goal>, Error> {
        let first = |count: usize| PROPERTIES[..count].iter().map(|entry| entry.0).collect::<Vec<_>>();
        let given =
            words.iter().flat_map(|word| if word == "all" { first(ALL_PROPERTIES) } else { vec![word.as_str()] });
        let mut goals: Vec<Goal> = Vec::new();
        for name in given.chain(first(if words.is_empty() { DEFAULT_PROPERTIES } else { 0 })) {
            let new = Goal::named(name).map_or_else(|| Goal::read(name), Ok)?;
            let key = |goal: &Goal| (goal.question.name.clone(), goal.question.is_competitions);
            if goals.iter().all(|goal| key(goal) != key(&new)) {
                goals.push(new);
            }
        }
        if words.is_empty() || words.iter().any(|word| word == "all") {
            for mut extra in [Goal::new("memory", Property::Crash), Goal::of(Property::Misuse)] {
                extra.question.is_extra = true;
                goals.push(extra);
            }
        }
        Ok(goals)
    }

    pub fn property(&self) -> Property {
        self.question.property
    }

    /// The competition's `F end` does.
    pub fn counts_unfair_runs(&self) -> bool {
        self.question.is_competitions(Property::Termination)
    }

    /// The witness of a finite violation, if only the runs along one count.
    pub fn witness_to_follow(&self) -> Option<&Witness> {
        self.addition.as_ref()?.to_follow()
    }

    /// What a proof file calls it.
    pub fn claim(&self) -> &str {
        if self.question.is_competitions(Property::Memory) { MEMSAFETY } else { &self.question.name }
    }

    pub fn lower(&self, sources: &Sources) -> Result<Program, Error> {
        if let Some(addition) = &self.addition {
            addition.lower(sources, &self.question)
        } else if self.question.is_competitions(Property::Memory) {
            sources.lower_for_memtrack()
        } else {
            sources.lower_with(self.property(), self.stated.as_deref())
        }
    }

    /// Whether [`Goal::lower`] would give this very program.
    pub fn is_served_by(&self, program: &Program) -> bool {
        let is_plain =
            self.stated.is_none() && self.addition.is_none() && !self.question.is_competitions(Property::Memory);
        is_plain && program.properties.contains(&self.property())
    }
}

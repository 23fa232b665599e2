//! What a result is about, and which engine gave it.

use propter_model::property::Property;

/// What was asked.
#[derive(Clone)]
pub struct Question {
    /// The property's name, or the file that states it.
    pub name: String,
    pub property: Property,
    /// The text of the file, if the user has stated a violation trace.
    pub stated: Option<String>,
    /// Whether it comes from a `.prp` file, and so has the competition's semantics.
    pub is_competitions: bool,
    /// Whether nobody has asked for it, so that it is only searched briefly and is a result only if violated.
    pub is_extra: bool,
}

impl Question {
    pub fn is_competitions(&self, property: Property) -> bool {
        self.is_competitions && self.property == property
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Engine {
    Tableau,
    Bounded,
    Explore,
    Analysis,
}

impl Engine {
    pub const ALL: [Engine; 4] = [Engine::Tableau, Engine::Bounded, Engine::Explore, Engine::Analysis];
    /// Those that run side by side by default. `Analysis` then has a job of its own.
    pub const SEARCHES: [Engine; 3] = [Engine::Tableau, Engine::Bounded, Engine::Explore];

    pub fn name(self) -> &'static str {
        match self {
            Engine::Tableau => "tableau",
            Engine::Bounded => "bounded",
            Engine::Explore => "explore",
            Engine::Analysis => "analysis",
        }
    }
}

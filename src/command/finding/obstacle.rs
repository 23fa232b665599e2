//! Why a verdict is `unknown`: what stopped the search, where, how far it got, and what to try.

use std::fmt;

use propter_frontend::Error;
use propter_model::source::Location;

#[derive(Clone)]
pub struct Obstacle {
    pub what: String,
    pub place: Option<Location>,
    /// What is known all the same, a clause for each engine.
    pub covered: Vec<String>,
    /// What follows "try".
    pub advice: &'static str,
    pub is_timeout: bool,
    /// The guess that the only violation found depends on.
    pub guess: Option<String>,
    /// Whether the translation has lost a run, so that no other attempt on it can be trusted.
    pub is_mismatch: bool,
}

const MORE_MEMORY: &str = "a larger --memory";
const OTHER_ENGINES: &str = "--engine auto, which runs the other engines too";

impl Obstacle {
    pub fn new(what: impl Into<String>, advice: &'static str) -> Obstacle {
        Obstacle {
            what: what.into(),
            place: None,
            covered: Vec::new(),
            advice,
            is_timeout: false,
            guess: None,
            is_mismatch: false,
        }
    }

    pub fn time() -> Obstacle {
        let advice = "a larger --timeout, one property at a time, or fewer threads and smaller sizes";
        Obstacle { is_timeout: true, ..Obstacle::new("the time limit was reached", advice) }
    }

    pub fn interruption() -> Obstacle {
        Obstacle::new("the run was interrupted", "again with more time")
    }

    pub fn memory(megabytes: Option<usize>) -> Obstacle {
        Obstacle::new(format!("the memory limit of {} MB was reached", megabytes.unwrap_or(0)), MORE_MEMORY)
    }

    pub fn unmodelled(what: impl Into<String>) -> Obstacle {
        Obstacle::new(what, "a stand-in for it: a body for a missing function, or plain C in an #ifdef that -D selects")
    }

    pub fn formula(cause: &str) -> Obstacle {
        Obstacle::new(
            format!("the search stopped at a formula: {cause}"),
            "smaller ranges for the inputs, by __VERIFIER_assume",
        )
    }

    /// What this engine cannot do, and another may.
    pub fn of_engine(what: impl Into<String>) -> Obstacle {
        Obstacle::new(what, OTHER_ENGINES)
    }

    pub fn bug(what: &str) -> Obstacle {
        Obstacle::new(what, "another --engine, and please report this program")
    }

    pub fn mismatch(what: &str) -> Obstacle {
        let what = format!("the translation and the interpreter disagree, which is a bug: {what}");
        Obstacle { is_mismatch: true, ..Obstacle::bug(&what) }
    }

    pub fn crash() -> Obstacle {
        Obstacle::bug("propter stopped on an internal error, which is a bug")
    }

    pub fn of_error(error: &Error, megabytes: Option<usize>) -> Obstacle {
        match error {
            Error::OutOfMemory => Obstacle::memory(megabytes),
            Error::TooLarge { needs_memory: true } => Obstacle::new(error.to_string(), MORE_MEMORY),
            Error::TooLarge { .. } => Obstacle::of_engine(error.to_string()),
            _ => Obstacle::unmodelled(error.to_string()),
        }
    }

    pub fn at(self, place: impl Into<Option<Location>>) -> Obstacle {
        Obstacle { place: place.into(), ..self }
    }

    pub fn after(mut self, covered: impl IntoIterator<Item = String>) -> Obstacle {
        self.covered.extend(covered);
        self
    }

    /// For when the other engines have run, and not decided either.
    pub fn despite_other_engines(self) -> Obstacle {
        if self.advice == OTHER_ENGINES { Obstacle { advice: Obstacle::time().advice, ..self } } else { self }
    }

    /// The lines below the headline.
    pub fn help(&self) -> Vec<String> {
        self.covered
            .iter()
            .map(|covered| format!("so far: {covered}"))
            .chain([format!("help: try {}", self.advice)])
            .collect()
    }

    pub fn headline(&self) -> String {
        self.place.as_ref().map_or(self.what.clone(), |place| format!("{place}: {}", self.what))
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let covered: String = self.covered.iter().map(|covered| format!("; {covered}")).collect();
        write!(out, "{}{covered}; try {}", self.headline(), self.advice)
    }
}

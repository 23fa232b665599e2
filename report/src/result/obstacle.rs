//! Why a verdict is `unknown`: what stopped the search, where, how far it got, and what to try.

use std::fmt;

use propter_model::source::Location;

#[derive(Clone)]
pub struct Obstacle {
    pub what: String,
    pub place: Option<Location>,
    /// What is known all the same, a clause for each engine.
    pub covered: Vec<String>,
    /// What follows "try".
    pub advice: &'static str,
    pub cause: Cause,
    /// Whether it is proved that only a run which leaves the model could be a violation.
    pub is_only_outside_model: bool,
}

/// The kinds of obstacle that call for different next steps.
#[derive(Clone, PartialEq, Eq, Debug)]
pub enum Cause {
    Time,
    Memory,
    /// Some run gets to a construct that has no model.
    Unmodelled,
    /// The only violation that was found depends on this guess.
    Guess(String),
    /// The translation has lost a run, so that no other attempt on it can be trusted.
    Mismatch,
    Other,
}

const OTHER_ENGINES: &str = "--engine auto, which runs the other engines too";

impl Obstacle {
    pub fn new(what: impl Into<String>, advice: &'static str) -> Obstacle {
        Obstacle {
            what: what.into(),
            place: None,
            covered: Vec::new(),
            advice,
            cause: Cause::Other,
            is_only_outside_model: false,
        }
    }

    pub fn time() -> Obstacle {
        let advice = "a larger --timeout, one property at a time, or fewer threads and smaller sizes";
        Obstacle { cause: Cause::Time, ..Obstacle::new("the time limit was reached", advice) }
    }

    pub fn interruption() -> Obstacle {
        Obstacle::new("the run was interrupted", "again with more time")
    }

    pub fn memory(megabytes: Option<usize>) -> Obstacle {
        Obstacle::of_memory(format!("the memory limit of {} MB was reached", megabytes.unwrap_or(0)))
    }

    pub fn of_memory(what: String) -> Obstacle {
        Obstacle { cause: Cause::Memory, ..Obstacle::new(what, "a larger --memory") }
    }

    pub fn unmodelled(what: impl Into<String>) -> Obstacle {
        let advice = "a stand-in for it: a body for a missing function, --stub or --trust, or plain C in an #ifdef \
                      that -D selects";
        Obstacle { cause: Cause::Unmodelled, ..Obstacle::new(what, advice) }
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
        Obstacle::disagreement("the translation", what)
    }

    /// A run of the interpreter does what that part of propter has ruled out.
    pub fn disagreement(part: &str, what: &str) -> Obstacle {
        let what = format!("{part} and the interpreter disagree, which is a bug: {what}");
        Obstacle { cause: Cause::Mismatch, ..Obstacle::bug(&what) }
    }

    pub fn crash() -> Obstacle {
        Obstacle::bug("propter stopped on an internal error, which is a bug")
    }

    pub fn is_timeout(&self) -> bool {
        self.cause == Cause::Time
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

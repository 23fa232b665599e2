//! A proof about a net of counted threads and messages: facts that no step can be the first to break, and for
//! termination why each step ceases. `F` is a term, or in a file its text.

use serde::{Deserialize, Serialize};

use super::Formula;

/// A measure counts as bounded if it does not fall below this.
pub const LOWEST_RANK: i128 = -(1 << 70);

/// The number of an object, and the offset of an array in it.
pub type Array = (usize, i128);

/// What a file has. The net itself is made again from the program.
#[derive(Serialize, Deserialize, Clone)]
#[serde(deny_unknown_fields)]
pub struct Saved {
    pub choices: Choices,
    /// Tells the net from others, for the sake of a clear error.
    pub fingerprint: String,
    /// Each adds a variable: a place, and the measure to add up over its tokens.
    pub sums: Vec<(usize, Formula)>,
    pub proof: Proof<Formula>,
}

/// What a search may choose about a net. Every choice is sound, and decides only what can be proved.
#[derive(Serialize, Deserialize, Clone, Default, PartialEq, Debug)]
#[serde(deny_unknown_fields)]
pub struct Choices {
    /// For any other array, the mode follows from what is stored there.
    pub modes: Vec<(Array, Mode)>,
    /// The objects on which threads may race, so that each access is a step of its own.
    pub racy: Vec<usize>,
    /// Whether the items in a ring know how many came before them, the first node of a list that it is the first, and an
    /// element that the first thread has read it.
    pub keeps_order: bool,
    /// Whether the net follows threads whose handles are overwritten. That doubles their places.
    pub loses_handles: bool,
    /// Whether a thread may keep an object that it has put into a queue, and use it together with the thread that takes
    /// it out, as a client does with its request. That multiplies their places.
    #[serde(default)]
    pub shares_tokens: bool,
    /// Whether a load from a forgotten array gets what its step has just stored there. A race on one is then a hazard.
    #[serde(default)]
    pub recalls_stores: bool,
}

/// How a net follows the contents of an array.
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    /// A load may give anything.
    Forgotten,
    /// Each element is a token.
    Elements,
    /// A queue that gives its oldest item first, and goes round.
    Ring,
    /// A queue that gives its newest item first.
    Stack,
}

#[derive(Serialize, Deserialize, Clone)]
#[serde(deny_unknown_fields)]
pub struct Proof<F> {
    /// `None` for a stage that no run gets to.
    pub stages: Vec<Option<StageFacts<F>>>,
    pub pairs: Vec<Pair<F>>,
    pub rankings: Vec<Ranking<F>>,
}

/// The kind of argument that has proposed a fact. It serves reports, and is not what makes the fact true.
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    Bounds,
    Accounting,
    Shutdown,
    /// With the number of the condition variable.
    LostWakeUp(usize),
    Claim,
    Slices,
    Order,
}

/// What holds while the first thread is at one stage.
#[derive(Serialize, Deserialize, Clone)]
#[serde(deny_unknown_fields)]
pub struct StageFacts<F> {
    pub shared: Vec<Fact<F>>,
    /// For each place, what holds of each token there, in terms of the first copy of its variables.
    pub tokens: Vec<Vec<F>>,
}

/// The claim holds from any step that makes the premise true, for as long as that stays true.
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq)]
#[serde(deny_unknown_fields)]
pub struct Fact<F> {
    pub rule: Rule,
    pub premise: F,
    pub claim: F,
}

/// What holds of any two tokens of these places. It has the first copy of the first place's variables, the second copy
/// of the other's, and no other variables.
#[derive(Serialize, Deserialize, Clone)]
#[serde(deny_unknown_fields)]
pub struct Pair<F> {
    pub rule: Rule,
    pub places: [usize; 2],
    pub claim: F,
}

/// Where a thread stands.
#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
#[serde(rename_all = "snake_case")]
pub enum Node {
    Stage(usize),
    Place(usize),
}

/// A run that takes the transitions of earlier rankings only finitely often does the same with these.
#[derive(Serialize, Deserialize, Clone)]
#[serde(deny_unknown_fields)]
pub struct Ranking<F> {
    pub reason: Reason<F>,
    pub ceasing: Vec<usize>,
}

#[derive(Serialize, Deserialize, Clone)]
#[serde(rename_all = "snake_case")]
pub enum Reason<F> {
    /// They are on no loop of a template whose threads are finitely many.
    NoLoop,
    /// They lower this measure, and no step raises it.
    Shared(F),
    /// The same for a measure of the acting thread, which is given at each node of a loop that no more threads enter.
    Own(Vec<(Node, F)>),
    /// Each token of these places has a rank of three measures, of which the first counts most. The steps replace a
    /// token by any number of lower ones, and no step does worse.
    Descent(Vec<(usize, [F; 3])>),
    /// They only spin, and in no state can each thread wait, or spin for so many steps.
    Fairness(usize),
}

impl Choices {
    pub fn mode_of(&self, array: Array) -> Option<Mode> {
        self.modes.iter().find(|entry| entry.0 == array).map(|entry| entry.1)
    }
}

impl<F> Reason<F> {
    fn try_map<G, E>(&self, map: &impl Fn(&F) -> Result<G, E>) -> Result<Reason<G>, E> {
        Ok(match self {
            Reason::NoLoop => Reason::NoLoop,
            Reason::Shared(measure) => Reason::Shared(map(measure)?),
            Reason::Own(measures) => Reason::Own(try_each(measures, |(node, measure)| Ok((*node, map(measure)?)))?),
            Reason::Descent(ranks) => {
                Reason::Descent(try_each(ranks, |(place, [a, b, c])| Ok((*place, [map(a)?, map(b)?, map(c)?])))?)
            }
            Reason::Fairness(depth) => Reason::Fairness(*depth),
        })
    }
}

fn try_each<T, U, E>(items: &[T], map: impl Fn(&T) -> Result<U, E>) -> Result<Vec<U>, E> {
    items.iter().map(map).collect()
}

impl<F> Proof<F> {
    /// The same proof with each formula in another form.
    pub fn try_map<G, E>(&self, map: impl Fn(&F) -> Result<G, E>) -> Result<Proof<G>, E> {
        let fact = |own: &Fact<F>| Ok(Fact { rule: own.rule, premise: map(&own.premise)?, claim: map(&own.claim)? });
        let stage = |own: &StageFacts<F>| {
            Ok(StageFacts {
                shared: try_each(&own.shared, fact)?,
                tokens: try_each(&own.tokens, |facts| try_each(facts, &map))?,
            })
        };
        Ok(Proof {
            stages: try_each(&self.stages, |own| own.as_ref().map(stage).transpose())?,
            pairs: try_each(&self.pairs, |own| {
                Ok(Pair { rule: own.rule, places: own.places, claim: map(&own.claim)? })
            })?,
            rankings: try_each(&self.rankings, |own| {
                Ok(Ranking { reason: own.reason.try_map(&map)?, ceasing: own.ceasing.clone() })
            })?,
        })
    }
}

impl Saved {
    /// Checks what can be checked without the net: that each formula parses.
    pub fn check_syntax(&self) -> Result<(), String> {
        self.sums.iter().try_for_each(|sum| sum.1.check_syntax())?;
        self.proof.try_map(Formula::check_syntax).map(drop)
    }
}

//! How a long run is scheduled. Each run draws a policy of its own, and most policies lead to an extreme: a queue that
//! stays full or empty, or a thread that is left behind in the middle of its work.

use std::ops::RangeInclusive;

use fastrand::Rng;

/// A thread runs only while none of a lower rank can.
pub type Rank = usize;
/// The rank of a thread that is held back until no other can go on.
pub const STALLED: Rank = 3;

const DIRECT_TURN: usize = 4_000;
const DIRECT_STALLS: u32 = 16;
const MOST_OF_KIND: usize = 3;
const CROWD_TURNS: RangeInclusive<u32> = 1..=4;
const LAPSES: [u32; 3] = [32, 512, 8_192];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ranking {
    Equal,
    /// All threads that start in one function have one rank.
    ByFunction,
    ByThread,
    /// `main` comes after all others.
    MainLast,
}

/// Which threads get turns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cast {
    All,
    /// `main`, and of the others the first so many that start in each function.
    First(usize),
}

/// Where a turn may end once it has had its steps.
#[derive(Clone, Copy)]
pub enum Exit {
    Anywhere,
    WithoutLocks,
    /// Just after an unlock or an atomic write, which is where a thread hands something over.
    AfterRelease,
}

pub struct Policy {
    pub cast: Cast,
    pub ranking: Ranking,
    /// Whether a thread loses its turn as soon as one of a lower rank can run.
    pub preempts: bool,
    /// One in so many turns ends with a stall, unless another thread is stalled already.
    pub turns_per_stall: Option<u32>,
    /// One turn in so many ignores the ranks, lest a thread whose waiting goes unnoticed hold up the run for ever.
    pub turns_per_lapse: u32,
    longest_turn: usize,
}

impl Policy {
    /// The longest turn is two to the power of one of `turn_bits`.
    pub fn draw(rng: &mut Rng, turn_bits: RangeInclusive<u32>) -> Policy {
        Policy {
            cast: Cast::All,
            ranking: [Ranking::Equal, Ranking::ByFunction, Ranking::ByFunction, Ranking::ByThread][rng.usize(..4)],
            preempts: rng.bool(),
            turns_per_stall: rng.bool().then(|| 1 << rng.u32(..8)),
            turns_per_lapse: LAPSES[rng.usize(..LAPSES.len())],
            longest_turn: 1 << rng.u32(turn_bits),
        }
    }

    /// The one that gets to the end of a program with the fewest steps that only wait.
    pub fn direct() -> Policy {
        Policy {
            cast: Cast::All,
            ranking: Ranking::Equal,
            preempts: false,
            turns_per_stall: Some(DIRECT_STALLS),
            turns_per_lapse: LAPSES[0],
            longest_turn: DIRECT_TURN,
        }
    }

    /// Each thread goes as far as it can before `main` creates the next, so all of them pile up at their first wait.
    pub fn main_last() -> Policy {
        Policy {
            cast: Cast::All,
            ranking: Ranking::MainLast,
            preempts: true,
            turns_per_stall: None,
            turns_per_lapse: LAPSES[2],
            longest_turn: DIRECT_TURN,
        }
    }

    /// `main` creates its threads, and none of them starts.
    pub fn gathering() -> Policy {
        Policy { cast: Cast::First(0), ..Policy::direct() }
    }

    /// A few threads of each kind take short turns. Among thousands, two kinds would seldom meet at the right step.
    pub fn few_of_crowd(rng: &mut Rng) -> Policy {
        Policy { cast: Cast::First(rng.usize(1..=MOST_OF_KIND)), ..Policy::draw(rng, CROWD_TURNS) }
    }

    /// How many steps the next turn has, and where it may end after them.
    pub fn turn(&self, rng: &mut Rng) -> (usize, Exit) {
        let exit = [Exit::Anywhere, Exit::WithoutLocks, Exit::AfterRelease, Exit::AfterRelease][rng.usize(..4)];
        (rng.usize(1..=self.longest_turn), exit)
    }
}

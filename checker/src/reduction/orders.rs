//! Which schedule stands for the others: an order of preference among the threads, which changes as loops go round.
//!
//! Any order is sound. Under a good one, loops that do the same work advance together, and simple invariants hold.

use propter_model::system::TransitionId;

use super::threads::{ThreadIndex, Threads};

/// The largest number of rounds of one loop that are set against one of another.
const LARGEST_RATIO: usize = 5;
const MOST_GROUPED: usize = 4;

/// The groups have a turn each, in a ring. A turn ends with a round of a loop. Within a group, the first thread that
/// can move does. Threads that are in no group come before all.
#[derive(Clone, Debug)]
pub struct Preference {
    ring: Vec<Vec<ThreadIndex>>,
    /// Whether a round of an inner loop ends a turn too.
    counts_inner: bool,
    /// Whether the first round after a thread's end is followed exactly, and invariants tell cases of its result apart.
    pub minds_ends: bool,
}

impl Preference {
    /// The orders that are worth trying, the likeliest first.
    pub fn candidates(threads: &Threads) -> Vec<Preference> {
        let looping: Vec<ThreadIndex> = (0..threads.count()).filter(|&at| loops_beside_others(threads, at)).collect();
        let in_step = looping.iter().map(|&thread| vec![thread]).collect::<Vec<_>>();
        let mut rings = vec![in_step.clone()];
        if looping.len() > 1 {
            rings.push(vec![looping.clone()]);
        }
        if (3..=MOST_GROUPED).contains(&looping.len()) {
            for members in 1..(1usize << (looping.len() - 1)) {
                let (one, other) = (0..looping.len()).partition::<Vec<_>, _>(|at| members >> at & 1 == 1);
                rings.push([one, other].map(|group| group.into_iter().map(|at| looping[at]).collect()).into());
            }
        }
        if let [a, b] = &in_step[..] {
            rings.extend([vec![b, a], vec![a, a, b, b]].map(|ring| ring.into_iter().cloned().collect()));
            for (ratio, (fast, slow)) in (2..=LARGEST_RATIO).flat_map(|ratio| [(ratio, (a, b)), (ratio, (b, a))]) {
                let ring = std::iter::repeat_n(fast, ratio).chain([slow]).cloned().collect();
                // At this ratio the two counters keep step.
                let is_even = threads.stride(fast[0]).is_some_and(|own| threads.stride(slow[0]) == Some(own * ratio));
                rings.insert(if is_even { 0 } else { rings.len() }, ring);
            }
        }
        let mut preferences: Vec<_> =
            rings.into_iter().map(|ring| Preference { ring, counts_inner: true, minds_ends: false }).collect();
        let moves = looping.iter().flat_map(|&thread| threads.transitions(thread));
        if looping.len() > 1 && moves.copied().any(|id| threads.closes_inner_loop(id)) {
            preferences.insert(1, Preference { ring: in_step, counts_inner: false, minds_ends: false });
        }
        if looping.len() > 1 {
            preferences.insert(1, Preference { minds_ends: true, ..preferences[0].clone() });
        }
        preferences
    }

    /// The turn from `turn` on that is the thread's.
    fn next_of(&self, thread: ThreadIndex, turn: usize) -> Option<usize> {
        (turn..turn + self.ring.len()).find(|at| self.ring[at % self.ring.len()].contains(&thread))
    }

    /// The key by which steps are preferred, lowest first. Steps outside loops wait for no turn.
    pub fn rank(&self, threads: &Threads, step: TransitionId, turn: usize) -> (Option<usize>, ThreadIndex) {
        let thread = threads.owner(step);
        (self.next_of(thread, turn).filter(|_| threads.starts_in_loop(step)), thread)
    }

    /// The turn after a step that leads to these locations. Groups that have ended get none.
    pub fn after(&self, threads: &Threads, turn: usize, step: TransitionId, locations: &[i128]) -> usize {
        let ends_turn = threads.closes_loop(step) && (self.counts_inner || !threads.closes_inner_loop(step));
        let ended = self.next_of(threads.owner(step), turn).filter(|_| ends_turn);
        let next = ended.map_or(turn, |ended| ended + 1);
        let has_work =
            |&thread: &ThreadIndex| locations[thread] == 0 || !threads.leaving(thread, locations[thread]).is_empty();
        let mut turns = (next..next + self.ring.len()).map(|at| at % self.ring.len());
        turns.find(|&at| self.ring[at].iter().any(has_work)).unwrap_or(0)
    }
}

/// Whether the thread has a loop that can run while others do. The first thread is alone until it starts another.
fn loops_beside_others(threads: &Threads, thread: ThreadIndex) -> bool {
    let moves = threads.transitions(thread).iter().copied();
    let starts = moves.clone().filter(|&id| thread == 0 && threads.started_by(id).next().is_some());
    let alone_until = starts.map(|id| threads.control(id).to).min().unwrap_or(0);
    moves.into_iter().any(|id| threads.closes_loop(id) && threads.control(id).from >= alone_until)
}

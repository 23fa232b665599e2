//! What the analyses of the whole program have found, in words: the suspects, what protects the rest, and the ways out.

use crate::folding::shortened;
use crate::result::{Obligation, PropertyResult, Side, State, WayOut};
use crate::summary::label;

const MOST_CALLS: usize = 5;
const MOST_KINDS_OF_WAY_OUT: usize = 5;

/// As in "write at a.c:3 in push, from worker (a.c:9); thread worker, created at a.c:20; holds queue.lock".
fn side(Side { action, thread, created, calls, locks }: &Side) -> String {
    let place = calls.first().map(|(function, place)| format!(" at {place} in {function}")).unwrap_or_default();
    let callers = calls.iter().skip(1).map(|(function, place)| format!(", from {function} ({place})"));
    let callers = shortened(callers.collect(), MOST_CALLS, ", ...".into()).concat();
    let created = created.as_ref().map(|place| format!(", created at {place}")).unwrap_or_default();
    let locks = if locks.is_empty() { "no lock".into() } else { locks.join(", ") };
    format!("{action}{place}{callers}; thread {thread}{created}; holds {locks}")
}

/// Why it is a suspect, and a line for each thread's part. Nothing for an obligation that is none.
pub fn suspicion(obligation: &Obligation) -> Vec<String> {
    let grounds = obligation.grounds.iter().filter(|own| own.rank.is_some() && obligation.is_suspect());
    let origin =
        obligation.member().map(|member| format!("; the data is from {}", member.declared)).unwrap_or_default();
    grounds.flat_map(|own| own.sides.iter().map(side).chain([format!("{}{origin}", own.reason)])).collect()
}

/// What keeps it safe in the runs that stay inside the model, if the analyses have seen that.
pub fn protection(obligation: &Obligation) -> Option<&str> {
    obligation.grounds.as_ref().filter(|own| own.rank.is_none()).map(|own| own.reason.as_str())
}

/// A line for each obligation that the analyses have proved.
pub fn protections(result: &PropertyResult) -> Vec<String> {
    let proved = result.obligations.iter().filter(|own| matches!(own.state, State::Holds(_)));
    let mut lines: Vec<String> =
        proved.filter_map(|own| Some(format!("safe: {}: {}", label(own), protection(own)?))).collect();
    // A line of the source may have several calls.
    lines.dedup();
    lines
}

/// How many of the undecided obligations are no suspects, and a line for each kind of way out, with its first place.
pub fn ways_out(result: &PropertyResult) -> Vec<String> {
    let cleared = result.undecided().iter().filter(|own| !own.0.is_suspect()).count();
    if cleared == 0 || result.ways_out.is_empty() {
        return Vec::new();
    }
    let mut kinds: Vec<(&WayOut, usize)> = Vec::new();
    for way_out in &result.ways_out {
        match kinds.iter_mut().find(|kind| kind.0.what == way_out.what) {
            Some(kind) => kind.1 += 1,
            None => kinds.push((way_out, 0)),
        }
    }
    let mut lines = vec![format!("{cleared} of the undecided can be violated only by a run that leaves the model")];
    for (first, others) in kinds.iter().take(MOST_KINDS_OF_WAY_OUT) {
        let place = first.place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        let others = if *others > 0 { format!(", and {others} more like it") } else { String::new() };
        lines.push(format!("way out: {place}{}{others}", first.what));
    }
    if let Some(more @ 1..) = kinds.len().checked_sub(MOST_KINDS_OF_WAY_OUT) {
        lines.push(format!("way out: {more} more of other kinds, which --format json lists"));
    }
    lines
}

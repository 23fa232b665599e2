//! Which steps of a long run get a line: of repeated rounds the first and the last, and then the run's two ends.

use std::ops::Range;

use crate::result::{Fold, Relation, Step};

const LONGEST_ROUND: usize = 16;
/// Of the loops of a fold, and of the steps before it.
const MOST_FOLDED_LOOPS: usize = 3;
const MOST_BEFORE_FOLD: usize = 4;

#[derive(Clone, Copy)]
pub enum Row {
    Step(usize),
    /// The rows above repeat.
    Rounds {
        count: usize,
        length: usize,
    },
    Gap(usize),
    /// The bulk of a very long run.
    Fold,
    /// The loop of the fold with this index.
    Loop(usize),
    /// The threads that take no step after the fold.
    Idle,
    /// The rows below repeat for ever.
    Cycle,
}

impl Row {
    pub fn step(&self) -> Option<usize> {
        if let Row::Step(index) = *self { Some(index) } else { None }
    }

    fn step_count(&self) -> usize {
        match *self {
            Row::Rounds { count, length } => count * length,
            Row::Gap(count) => count,
            _ => 1,
        }
    }
}

/// The first and the last items, and a gap, if there are too many.
pub fn shortened<T>(mut items: Vec<T>, most: usize, gap: T) -> Vec<T> {
    if items.len() > most {
        items.splice(most / 2..items.len() - (most - 1) / 2, [gap]);
    }
    items
}

/// The one round in which an update is lost looks like all the others.
fn overwrites(step: &Step) -> bool {
    step.values.iter().any(|value| value.link.is_some_and(|link| matches!(link.relation, Relation::Overwrote)))
}

/// A round may be another thread's, as long as it runs the same lines.
fn folded(steps: &[Step], part: Range<usize>, most: usize) -> Vec<Row> {
    // The end says more than the start.
    folded_to(steps, part, most, most / 4)
}

/// If there must be a gap, it comes after the first `kept` rows.
fn folded_to(steps: &[Step], part: Range<usize>, most: usize, kept: usize) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut next = part.start;
    while next < part.end {
        let rounds = |length: usize| {
            let repeats = |&at: &usize| {
                !(overwrites(&steps[at]) || overwrites(&steps[at - length]))
                    && (&steps[at].location.file, steps[at].location.line)
                        == (&steps[at - length].location.file, steps[at - length].location.line)
            };
            (1 + (next + length..part.end).take_while(repeats).count() / length, length)
        };
        let longest =
            (1..=LONGEST_ROUND).rev().map(rounds).max_by_key(|&(count, length)| count.saturating_sub(2) * length);
        match longest.filter(|&(count, length)| part.len() > most && count.saturating_sub(2) * length > 1) {
            Some((count, length)) => {
                rows.extend((next..next + length).map(Row::Step).chain([Row::Rounds { count: count - 2, length }]));
                next += (count - 1) * length;
            }
            None => {
                rows.push(Row::Step(next));
                next += 1;
            }
        }
    }
    if rows.len() > most {
        let gap = kept..rows.len() - (most - kept).saturating_sub(1);
        rows.splice(gap.clone(), [Row::Gap(rows[gap].iter().map(Row::step_count).sum())]);
    }
    rows
}

/// At most `most` of them, if that is given.
pub fn rows(steps: &[Step], cycle: Option<usize>, fold: Option<&Fold>, most: Option<usize>) -> Vec<Row> {
    let before_fold = most.map_or(usize::MAX, |_| MOST_BEFORE_FOLD);
    let most = most.unwrap_or(usize::MAX);
    let (head, first) = fold.map_or((Vec::new(), 0), |fold| {
        let (end, loops) = (fold.end_in(steps), (0..fold.loops.len().min(MOST_FOLDED_LOOPS)).map(Row::Loop));
        let idle = (!fold.idle.is_empty()).then_some(Row::Idle);
        ([folded(steps, 0..end, before_fold), vec![Row::Fold], loops.chain(idle).collect()].concat(), end)
    });
    let most = most.saturating_sub(head.len()).max(most / 2);
    // The first steps after a fold are no more telling than any others.
    let stem = |end: usize, most: usize| folded_to(steps, first..end, most, if fold.is_some() { 0 } else { most / 4 });
    let Some(start) = cycle else { return [head, stem(steps.len(), most)].concat() };
    let again = folded(steps, start..steps.len(), most - 1 - (start - first).min(most / 3));
    [head, stem(start, most - 1 - again.len()), vec![Row::Cycle], again].concat()
}

//! Which steps of a long run get a line: of repeated rounds the first and the last, and then the run's two ends.

use std::ops::Range;

use crate::result::Step;

const LONGEST_ROUND: usize = 16;

#[derive(Clone, Copy)]
pub enum Row {
    Step(usize),
    /// The rows above repeat.
    Rounds {
        count: usize,
        length: usize,
    },
    Gap(usize),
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

/// A round may be another thread's, as long as it runs the same lines.
fn folded(steps: &[Step], part: Range<usize>, most: usize) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut next = part.start;
    while next < part.end {
        let rounds = |length: usize| {
            let repeats = |&at: &usize| {
                (&steps[at].location.file, steps[at].location.line)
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
        // The end says more than the start.
        let gap = most / 4..rows.len() - (most - most / 4).saturating_sub(1);
        rows.splice(gap.clone(), [Row::Gap(rows[gap].iter().map(Row::step_count).sum())]);
    }
    rows
}

/// At most `most` of them, if that is given.
pub fn rows(steps: &[Step], cycle: Option<usize>, most: Option<usize>) -> Vec<Row> {
    let most = most.unwrap_or(usize::MAX);
    let Some(start) = cycle else { return folded(steps, 0..steps.len(), most) };
    let again = folded(steps, start..steps.len(), most - 1 - start.min(most / 3));
    [folded(steps, 0..start, most - 1 - again.len()), vec![Row::Cycle], again].concat()
}

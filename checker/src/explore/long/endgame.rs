//! Other ends for a long run. A bug that needs the last item, or the shutdown, has one chance in each run. From a state
//! shortly before the end it has thousands in the same time. So has a bug that needs the last of many threads to exist.

use std::rc::Rc;

use propter_model::interpreter::Interpreter;

use super::journal::Journal;
use super::origin::Origin;

/// How many steps before the last switch of threads the ends start.
const DISTANCES: [usize; 5] = [30_000, 6_000, 1_500, 400, 100];
/// An end may have so many times the steps that the run had from there, and so many more.
const STRETCH: usize = 4;
const SPARE_STEPS: usize = 5_000;
/// Two snapshots are apart by at least the greatest distance, and by one part in so many of the run so far.
const SNAPSHOTS_PER_RUN: usize = 16;

/// Two late states of a run, each with the number of its steps.
#[derive(Default)]
pub struct Snapshots<'p> {
    older: Option<(Interpreter<'p>, usize)>,
    newer: Option<(Interpreter<'p>, usize)>,
    last_switch: usize,
}

impl<'p> Snapshots<'p> {
    /// For the state between the turns of two threads.
    pub fn note_switch(&mut self, state: &Interpreter<'p>, steps: usize) {
        self.last_switch = steps;
        if steps > self.newer.as_ref().map_or(0, |newer| newer.1) + DISTANCES[0].max(steps / SNAPSHOTS_PER_RUN) {
            self.older = self.newer.replace((state.clone(), steps));
        }
    }
}

struct Start<'p> {
    origin: Rc<Origin<'p>>,
    most_steps: usize,
    work: usize,
}

pub struct Endgame<'p> {
    starts: Vec<Start<'p>>,
    /// All ends together get about the work that the run has taken.
    work_left: usize,
    /// Whether it starts where `main` has created a crowd, of which none has moved.
    pub has_crowd: bool,
}

impl<'p> Endgame<'p> {
    /// For the run that has taken these steps from this origin.
    pub fn new(origin: &Origin<'p>, journal: Journal, snapshots: Snapshots<'p>) -> Endgame<'p> {
        let Snapshots { older, newer, last_switch } = snapshots;
        let snapshot = newer.filter(|newer| newer.1 + DISTANCES[0] <= last_switch).or(older);
        let (mut state, mut steps) = snapshot.unwrap_or_else(|| (origin.state.clone(), 0));
        let journal = Rc::new(journal);
        let mut choices = journal.choices_from(steps);
        let mut starts = Vec::new();
        for distance in DISTANCES.into_iter().filter(|distance| 2 * distance <= last_switch) {
            while (steps + distance < last_switch || state.is_in_atomic_section())
                && choices.next().is_some_and(|choice| state.step(choice).is_ok())
            {
                steps += 1;
            }
            // Each end copies the state, which is mostly freed blocks by now. A lost block would have ended the search.
            state.collect_garbage();
            let most_steps = STRETCH * (journal.len() - steps) + SPARE_STEPS;
            starts.push(Start { origin: origin.later(state.clone(), journal.clone(), steps), most_steps, work: 0 });
        }
        Endgame { starts, work_left: journal.len() / 2, has_crowd: false }
    }

    /// For a run in which only `main` has moved. It had created all its threads after so many steps.
    pub fn of_crowd(origin: &Origin<'p>, journal: Journal, last_creation: usize) -> Endgame<'p> {
        let (journal, mut state, mut steps) = (Rc::new(journal), origin.state.clone(), 0);
        let mut choices = journal.choices_from(0);
        while (steps < last_creation || state.is_in_atomic_section())
            && choices.next().is_some_and(|choice| state.step(choice).is_ok())
        {
            steps += 1;
        }
        let start = Start { origin: origin.later(state, journal.clone(), steps), most_steps: SPARE_STEPS, work: 0 };
        Endgame { starts: vec![start], work_left: 2 * journal.len(), has_crowd: true }
    }

    /// Where the next end starts, and the most steps that it may have. Each distance gets the same effort.
    pub fn next(&self) -> Option<(Rc<Origin<'p>>, usize)> {
        let start = self.starts.iter().rev().min_by_key(|start| start.work).filter(|_| self.work_left > 0)?;
        Some((start.origin.clone(), start.most_steps))
    }

    /// For the end that [`Endgame::next`] has given.
    pub fn charge(&mut self, work: usize) {
        self.starts.iter_mut().rev().min_by_key(|start| start.work).into_iter().for_each(|start| start.work += work);
        self.work_left = self.work_left.saturating_sub(work);
    }
}

//! Finds the races that a run only just avoids.
//!
//! A random run shows a race only if both threads stand before their accesses at once, which in a long run is rare. But
//! if no chain of conflicts leads from one access to the step before the other, the steps that the two depend on are a
//! run too, and it ends in the race. That is schedulable happens-before (Mathur, Kini and Viswanathan, 2018).

use propter_model::interpreter::{Choice, Interpreter, Schedule, ThreadId, Turn, turns};
use propter_model::program::Program;
use propter_model::source::Span;
use rustc_hash::FxHashMap;

/// Each turn has a clock with an entry for every thread.
pub const MOST_THREADS: usize = 64;
/// A prediction cannot be interrupted, so it gets only the start of a longer run.
pub const MOST_STEPS: usize = 60_000;

/// For each thread, how many of the run's turns there are up to its last one that something depends on.
type Clock = Vec<usize>;

/// How often each pair of source lines has been predicted to race.
#[derive(Default)]
pub struct Predictor(FxHashMap<[Span; 2], usize>);

fn raise(clock: &mut Clock, other: &Clock) {
    for (own, &theirs) in clock.iter_mut().zip(other) {
        *own = theirs.max(*own);
    }
}

impl Predictor {
    /// A part of this run that ends in a race of the program's focus. The interpreter has executed it.
    pub fn race_in(&mut self, program: &Program, choices: &[Choice], thread_count: usize) -> Option<Schedule> {
        let turns = turns(program, choices);
        let thread_of = |turn: &Turn| choices[turn.choices.start].thread;
        // For each turn, what it depends on with itself, and what its thread depended on before it.
        let mut clocks: Vec<Clock> = Vec::new();
        let mut earlier_clocks: Vec<Clock> = Vec::new();
        let mut last_turns: Vec<Option<usize>> = vec![None; thread_count + 1];
        for (index, turn) in turns.iter().enumerate() {
            let thread = thread_of(turn);
            let previous = last_turns.get_mut(thread)?.replace(index).or(turn.creator);
            let before = previous.map_or_else(|| vec![0; thread_count + 1], |previous| clocks[previous].clone());
            let mut clock = before.clone();
            for &other in &turn.after {
                let racers = [thread_of(&turns[other]), thread];
                // The clock may have been raised for another byte of the same access.
                let is_new = clock[racers[0]] <= other;
                if is_new && racers[0] != thread && self.is_worth_trying(&turns[other], turn) {
                    let mut needed = before.clone();
                    raise(&mut needed, &earlier_clocks[other]);
                    let kept = turns.iter().enumerate().filter(|&(index, own)| index < needed[thread_of(own)]);
                    let part: Vec<Choice> = kept.flat_map(|(_, own)| &choices[own.choices.clone()]).copied().collect();
                    if ends_in_race(program, &part, racers) {
                        return Some(Schedule { choices: part, racers: Some(racers) });
                    }
                }
                raise(&mut clock, &clocks[other]);
            }
            clock[thread] = index + 1;
            clocks.push(clock);
            earlier_clocks.push(before);
        }
        None
    }

    /// Races outside the focus come up again and again, so a pair of lines is tried ever more rarely.
    fn is_worth_trying(&mut self, first: &Turn, second: &Turn) -> bool {
        let (Some((a, here)), Some((b, there))) = (first.access, second.access) else { return false };
        if !a.races_with(&b) {
            return false;
        }
        let count = self.0.entry([here, there]).or_default();
        *count += 1;
        count.is_power_of_two()
    }
}

fn ends_in_race(program: &Program, choices: &[Choice], racers: [ThreadId; 2]) -> bool {
    let mut run = Interpreter::new(program);
    if choices.iter().any(|&choice| run.step(choice).is_err()) {
        return false;
    }
    let [Some(a), Some(b)] = racers.map(|thread| run.pending_access(thread)) else { return false };
    run.counts_race(racers, [a, b])
}

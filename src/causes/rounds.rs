//! Leaves out the rounds of an endless run that come back to a state which it has been in.

use std::collections::{BTreeSet, HashMap};

use propter_model::interpreter::{Choice, Interpreter, ThreadId};
use propter_model::program::Program;
use propter_model::system::Fairness;

/// A state takes the longer to hash the more threads it has.
const MOST_WORK: usize = 2_000_000;

/// With `keeps_movers`, each thread keeps its first round.
fn without_detours(run: &mut Interpreter, choices: &[Choice], keeps_movers: bool) -> Option<Vec<Choice>> {
    let mut kept = Vec::<Choice>::new();
    let mut visits = HashMap::from([(run.fingerprint(), 0)]);
    let mut states = vec![run.fingerprint()];
    let mut first_moves = HashMap::<ThreadId, usize>::new();
    for &choice in choices {
        (choices.len() * run.thread_count() <= MOST_WORK).then(|| run.step(choice).ok())??;
        run.collect_garbage();
        first_moves.entry(choice.thread).or_insert(kept.len());
        let state = run.fingerprint();
        let is_detour = |&&since: &&usize| {
            states.get(since) == Some(&state) && !(keeps_movers && first_moves.values().any(|&first| first >= since))
        };
        if let Some(&since) = visits.get(&state).filter(is_detour) {
            kept.truncate(since);
            states.truncate(since + 1);
        } else {
            kept.push(choice);
            states.push(state);
            visits.insert(state, kept.len());
        }
    }
    Some(kept)
}

/// The stem and the cycle. The cycle stays fair: the same threads move in it, and it passes no new state.
pub fn shortened(program: &Program, fairness: Fairness, stem: &[Choice], cycle: &[Choice]) -> Option<[Vec<Choice>; 2]> {
    let mut run = Interpreter::new(program);
    let stem = without_detours(&mut run, stem, false)?;
    let movers: BTreeSet<ThreadId> = cycle.iter().map(|choice| choice.thread).collect();
    // Under weak fairness, a round may be there to disable a thread for a moment.
    let needs_every_state = fairness == Fairness::Weak && run.running_threads().any(|thread| !movers.contains(&thread));
    Some([stem, if needs_every_state { cycle.into() } else { without_detours(&mut run, cycle, true)? }])
}

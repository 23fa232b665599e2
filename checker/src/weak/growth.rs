//! One long run shows which variables count in step, and after how many counts the program's accesses repeat. Both are
//! guesses that no proof rests on.

use propter_model::interpreter::{Given, Holder, Interpreter, Site, ThreadId, Upcoming};
use propter_model::interval::{Interval, gcd};
use rustc_hash::{FxHashMap, FxHashSet};

/// The run has so many turns, each of a few steps.
const TURNS: usize = 4_000;
const SHORTEST_TURN: usize = 5;
/// A counter has at least so many values in it.
const MANY_VALUES: usize = 64;
/// Two counters are in step if the distances that they go differ by at most one of so many parts.
const SLACK: i128 = 4;
/// An access goes round an array if it comes to each element so often.
const FEWEST_LAPS: usize = 4;
const LONGEST_PERIOD: i128 = 64;

pub struct Growth {
    /// The counters that are in step, each with its least value.
    pub starts: FxHashMap<Holder, i128>,
    pub period: i128,
}

#[derive(Default)]
struct Sample {
    values: FxHashMap<Holder, FxHashSet<i128>>,
    /// How often each access is made, and to which addresses.
    accesses: FxHashMap<Site, (usize, FxHashSet<i128>)>,
}

impl Sample {
    fn of(mut run: Interpreter) -> Sample {
        let (mut sample, mut thread) = (Sample::default(), 1);
        for turn in 0..TURNS {
            for _ in 0..SHORTEST_TURN + turn % SHORTEST_TURN {
                sample.step(&mut run, thread);
            }
            run.replace_integers(|holder, _, value| {
                sample.values.entry(holder).or_default().extend(value.known());
                None
            });
            if !run.is_in_atomic_section() {
                thread = thread % run.thread_count() + 1;
            }
        }
        sample
    }

    /// A thread that cannot go on stays where it is.
    fn step(&mut self, run: &mut Interpreter, thread: ThreadId) {
        match run.approach(thread, &mut Given(0)) {
            Err(_) | Ok(Upcoming::Loop) => return,
            Ok(Upcoming::Access(access)) => {
                let (count, addresses) = self.accesses.entry(run.site(thread)).or_default();
                *count += 1;
                addresses.insert(access.address);
            }
            Ok(_) => {}
        }
        _ = run.execute_next(thread, &mut Given(0));
    }

    fn period(&self) -> i128 {
        let rounds = self.accesses.values().filter(|(count, addresses)| *count >= FEWEST_LAPS * addresses.len());
        let lengths = rounds.map(|(_, addresses)| addresses.len() as i128);
        lengths.fold(1, |period, length| (period / gcd(period, length) * length).min(LONGEST_PERIOD + 1))
    }
}

impl Growth {
    /// `None` unless at least two counters are in step.
    pub fn of(start: &Interpreter) -> Option<Growth> {
        let sample = Sample::of(start.clone());
        let counters = sample.values.iter().filter(|(_, values)| values.len() >= MANY_VALUES);
        let hull = |values: &FxHashSet<i128>| values.iter().copied().map(Interval::point).reduce(Interval::hull);
        let spans: Vec<_> = counters.filter_map(|(&holder, values)| Some((holder, hull(values)?))).collect();
        let in_step_with =
            |distance: i128| spans.iter().filter(move |own| (own.1.count() - distance).abs() <= distance / SLACK);
        // Of two paces that are as common, the faster tends to be computed from the slower.
        let distance = spans.iter().map(|own| own.1.count()).max_by_key(|&own| (in_step_with(own).count(), -own))?;
        let starts: FxHashMap<_, _> = in_step_with(distance).map(|&(holder, span)| (holder, span.low)).collect();
        let period = sample.period();
        log::debug!(target: "weak", "{} of {} counters are in step, with period {period}", starts.len(), spans.len());
        (starts.len() > 1 && period <= LONGEST_PERIOD).then_some(Growth { starts, period })
    }
}

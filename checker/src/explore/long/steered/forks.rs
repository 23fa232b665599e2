//! Takes a run again with its inputs left open, to see which branches they decide (concolic execution, as in DART by
//! Godefroid, Klarlund and Sen, 2005). A *fork* is such a branch, with the inputs that send the run the other way.

use propter_model::interpreter::{Choice, Datum, Interpreter, Oracle, Source, ThreadId};
use propter_model::interval::Interval;
use propter_model::scalar::POINTERS;
use propter_model::term::{Kind, Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use super::super::spinning::mix;
use super::atlas::Atlas;
use super::inversion::Path;
use super::plan::Input;
use super::tracker::in_context;

/// Later inputs keep their values, and later steps are not looked at.
const MOST_OPEN: usize = 4_000;
const MOST_CONDITIONS: usize = 20_000;
const LARGEST_CONDITION: u32 = 400;
/// Comparisons of characters this far apart count as the same, so that a search for one has only so many forks.
const PERIOD: u32 = 8;
/// A fork that no run has taken is proposed so often.
const MOST_TRIES: u8 = 3;
const MOST_KNOWN: usize = 64;
/// So many forks after new code are at the frontier.
const FRONTIER: usize = 16;
/// A run that has made a condition this large is followed no further.
const HOPELESS_CONDITION: u32 = 20_000;
/// One place gets so many new forks, and so many if they spell characters. Its constants may differ in every run.
const MOST_AT_PLACE: [u32; 2] = [48, 400];
/// One run looks so often for the inputs of a fork.
const MOST_ATTEMPTS: u8 = 4;

#[derive(Clone)]
pub struct Fork {
    pub changes: Vec<(Input, i128)>,
    /// Whether no run has gone that way.
    pub is_new: bool,
    /// Whether it comes soon after its run has got to new code of the user's.
    pub is_at_frontier: bool,
    /// Names that way, and the function with the user's calls that lead there.
    key: u64,
    place: u64,
    /// Whether it is about a character.
    pub spells: bool,
}

impl Fork {
    /// Whether it changes the next character at the same place.
    pub fn follows(&self, earlier: &Fork) -> bool {
        let pair = self.changes.last().zip(earlier.changes.last());
        self.place == earlier.place && pair.is_some_and(|((a, _), (b, _))| a.site == b.site && a.round == b.round + 1)
    }
}

/// The ways of branches that runs have taken, and how often the others have been proposed.
#[derive(Default)]
pub struct Forks {
    taken: FxHashSet<u64>,
    tries: FxHashMap<u64, u8>,
    /// Those that have been proposed with inputs that may not even lead to the branch.
    ventured: FxHashSet<u64>,
    counts: FxHashMap<(u64, bool), u32>,
    /// The user's blocks that branches on inputs have led to.
    entered: FxHashSet<usize>,
}

struct Shadow<'a> {
    path: Path,
    /// By the index of its variable.
    inputs: Vec<&'a Input>,
    /// What the current step is to get, and the input that this is.
    value: i128,
    input: Option<&'a Input>,
    /// The conditions that have been decided since they were last taken out, each as it holds.
    decided: Vec<Term>,
    is_hopeless: bool,
}

impl Oracle for Shadow<'_> {
    fn choose(&mut self, _: Source, range: Interval) -> Option<Datum> {
        let value = range.nearest(self.value);
        let is_open = |own: &&Input| own.range == range && range != POINTERS && self.inputs.len() < MOST_OPEN;
        let Some(input) = self.input.take().filter(is_open) else { return Some(Datum::Known(value)) };
        self.inputs.push(input);
        Some(Datum::Open(self.path.add_input(value, range).term()))
    }

    fn decide(&mut self, condition: Term) -> bool {
        let holds = self.fix(condition).is_some_and(|value| value != 0);
        if condition.size() <= LARGEST_CONDITION {
            self.decided.push(if holds { condition } else { !condition });
        }
        holds
    }

    fn fix(&mut self, term: Term) -> Option<i128> {
        self.is_hopeless |= term.size() > HOPELESS_CONDITION || self.path.len() > MOST_CONDITIONS;
        self.path.value_of(term)
    }
}

/// What one run has shown so far.
#[derive(Default)]
struct Harvest {
    forks: Vec<Fork>,
    known: usize,
    frontier_left: usize,
    attempts: FxHashMap<u64, u8>,
    visits: FxHashMap<u64, u32>,
}

impl Forks {
    /// `inputs` are those that the steps have read, in order. If the run is a seed, `news` has the steps at which it gets to
    /// new code of the user's, and it also gives some forks that other runs have taken.
    pub fn of_run(
        &mut self,
        atlas: &Atlas,
        mut run: Interpreter,
        choices: impl Iterator<Item = Choice>,
        inputs: &[Input],
        news: Option<&[usize]>,
    ) -> Vec<Fork> {
        let mut shadow = Shadow {
            path: Path::default(),
            inputs: Vec::new(),
            value: 0,
            input: None,
            decided: Vec::new(),
            is_hopeless: false,
        };
        let mut harvest = Harvest { known: if news.is_some() { 0 } else { MOST_KNOWN }, ..Harvest::default() };
        let mut rest = inputs.iter().peekable();
        let mut last = 1;
        for (step, Choice { thread, value }) in choices.enumerate() {
            last = thread;
            if news.is_some_and(|steps| steps.binary_search(&step).is_ok()) {
                harvest.frontier_left = FRONTIER;
            }
            if !self.approach(atlas, &mut run, thread, &mut shadow, &mut harvest) {
                break;
            }
            (shadow.value, shadow.input) = (value, rest.next_if(|own| own.step == step));
            let outcome = run.execute_next(thread, &mut shadow);
            self.note(atlas, &run, thread, &mut shadow, &mut harvest);
            if outcome.is_err() || shadow.is_hopeless {
                break;
            }
        }
        // The branch before a failure or the end of the program matters most.
        self.approach(atlas, &mut run, last, &mut shadow, &mut harvest);
        harvest.forks
    }

    pub fn is_taken(&self, fork: &Fork) -> bool {
        self.taken.contains(&fork.key)
    }

    /// Tells whether the thread has got to a step.
    fn approach(
        &mut self,
        atlas: &Atlas,
        run: &mut Interpreter,
        thread: ThreadId,
        shadow: &mut Shadow,
        harvest: &mut Harvest,
    ) -> bool {
        shadow.input = None;
        while run.is_running(thread) && !run.stands_at_step(thread) && !shadow.is_hopeless {
            if run.compute(thread) || run.stands_at_step(thread) {
                continue;
            }
            let outcome = run.execute_next(thread, shadow);
            self.note(atlas, run, thread, shadow, harvest);
            if outcome.is_err() {
                return false;
            }
        }
        run.is_running(thread) && run.stands_at_step(thread)
    }

    fn note(&mut self, atlas: &Atlas, run: &Interpreter, thread: ThreadId, shadow: &mut Shadow, harvest: &mut Harvest) {
        for condition in std::mem::take(&mut shadow.decided) {
            let Some(position) = run.position(thread) else { return };
            let place = in_context(atlas.first_block(position.function) as u64, run, thread).0;
            let block = atlas.first_block(position.function) + position.block;
            if atlas.is_users(atlas.feature_of_block(block, false)) && self.entered.insert(block) {
                harvest.frontier_left = FRONTIER;
            }
            let visits = harvest.visits.entry(mix(place.into(), position.block as i128)).or_default();
            *visits += 1;
            let ([own, other], spells) = keys(place, condition, *visits, &shadow.inputs);
            self.taken.insert(own);
            let count = self.counts.entry((mix(place.into(), position.block as i128), spells)).or_default();
            let is_new = !self.taken.contains(&other)
                && *count < MOST_AT_PLACE[usize::from(spells)]
                && self.tries.get(&other).is_none_or(|&own| own < MOST_TRIES);
            let attempts = harvest.attempts.entry(other).or_default();
            if (is_new || harvest.known < MOST_KNOWN) && *attempts < MOST_ATTEMPTS {
                let (mut ways, is_faithful) = shadow.path.ways_to(!condition);
                *attempts = if is_faithful { MOST_ATTEMPTS } else { *attempts + 1 };
                ways.retain(|_| is_faithful || (is_new && self.ventured.insert(other)));
                *self.tries.entry(other).or_default() += u8::from(is_new && is_faithful);
                *count += u32::from(is_new && !ways.is_empty());
                let is_at_frontier = is_new && harvest.frontier_left > 0;
                harvest.frontier_left -= usize::from(is_at_frontier && !ways.is_empty());
                for changes in ways {
                    let changes = changes.into_iter().map(|(var, value)| (*shadow.inputs[var.index()], value));
                    harvest.forks.push(Fork {
                        changes: changes.collect(),
                        is_new,
                        is_at_frontier,
                        key: other,
                        place,
                        spells,
                    });
                    harvest.known += usize::from(!is_new);
                }
            }
            shadow.path.add(condition);
        }
    }
}

/// Names the way that a branch has gone and the other, and tells whether it is about a character.
fn keys(place: u64, condition: Term, visits: u32, inputs: &[&Input]) -> ([u64; 2], bool) {
    let (core, is_negated) = if let Kind::Not(inner) = *condition.kind() { (inner, true) } else { (condition, false) };
    let latest = core.vars().into_iter().map(Var::index).max();
    let Some(input) = latest.map(|index| inputs[index]) else { return Default::default() };
    let mut key = mix(place.into(), input.site.into());
    let mut is_of_character = false;
    core.walk(|part| {
        if let Kind::Within(inner, bounds) = *part.kind() {
            is_of_character |= is_character(input.range) && inner.range().count() < 1 << 10;
            // The bounds of a loop's condition differ from round to round.
            if bounds.as_point().is_some() || visits == 1 || is_of_character {
                key = mix(key.into(), bounds.low ^ bounds.high.rotate_left(7));
            }
        }
    });
    let turn = if is_of_character { input.round % PERIOD } else { visits.ilog2() / 2 };
    ([is_negated, !is_negated].map(|way| mix(key.into(), i128::from(2 * turn + u32::from(way)))), is_of_character)
}

/// A call that reads one may give the end of the file instead.
fn is_character(range: Interval) -> bool {
    (256..=257).contains(&range.count())
}

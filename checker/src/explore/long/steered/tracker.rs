//! Goes along with a steered run: it gives the inputs their values, and notes what the run gets to.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use propter_model::interpreter::{Interpreter, ThreadId, Upcoming};
use propter_model::interval::Interval;
use propter_model::scalar::split_address;
use propter_model::source::Span;
use rustc_hash::FxHashMap;

use super::super::spinning::mix;
use super::atlas::Atlas;
use super::plan::{Input, Plan, Width};

/// So many of the user's calls tell the sites of inputs apart, so that a wrapper does not make them one.
const CALLS_OF_SITE: usize = 2;
/// Only so many readings of each site can be changed one by one.
const MOST_ROUNDS: u32 = 1_024;

/// A run gets more patience for each of so many threads.
const MOST_PATIENT_THREADS: usize = 8;

const ERROR_OR_COUNT: Interval = Interval::of_bits(32, true);

/// The step at which a run first has a feature.
pub struct First {
    pub feature: usize,
    pub step: usize,
    /// Whether it is a block of the user's.
    pub is_users: bool,
}

pub struct Tracker {
    atlas: Rc<Atlas>,
    pub(super) plan: Plan,
    pub(super) inputs: Vec<Input>,
    pub(super) firsts: Vec<First>,
    /// A hash of the set of the user's blocks that it has been in.
    pub(super) route: u64,
    features: FixedBitSet,
    rounds: FxHashMap<(u64, ThreadId), u32>,
    /// By thread, its steps since the run has last got to something new.
    idle_steps: Vec<usize>,
    /// For each text from outside by its object: the site of the input before it was made, and its own once it is read.
    texts: FxHashMap<usize, (u64, Option<u64>)>,
    /// What the current step is, if it turns out to read an input.
    upcoming: Option<Input>,
    is_in_text: bool,
    patience: usize,
}

impl Tracker {
    pub(super) fn new(atlas: Rc<Atlas>, plan: Plan, patience: usize) -> Tracker {
        let features = FixedBitSet::with_capacity(atlas.feature_count());
        Tracker {
            atlas,
            plan,
            inputs: Vec::new(),
            firsts: Vec::new(),
            route: 0,
            features,
            rounds: FxHashMap::default(),
            idle_steps: Vec::new(),
            texts: FxHashMap::default(),
            upcoming: None,
            is_in_text: false,
            patience,
        }
    }

    /// Whether a run of so many steps has got to nothing new for too long.
    pub fn is_stale(&self, steps: usize) -> bool {
        steps > self.firsts.last().map_or(0, |last| last.step) + self.threads() * self.patience
    }

    /// How many threads it has had, up to a few.
    pub fn threads(&self) -> usize {
        self.idle_steps.len().clamp(2, MOST_PATIENT_THREADS) - 1
    }

    /// Whether the thread has used up its part of that, so that the others should have the rest.
    pub fn is_idle(&self, thread: ThreadId) -> bool {
        self.idle_steps.get(thread).is_some_and(|&steps| steps > self.patience)
    }

    /// A loop that reads zeros often goes on for ever. Once it has for long, a call fails or a file ends now and then.
    fn winding_down(&self, input: &Input) -> Option<i128> {
        let is_due = input.round > 1 && self.idle_steps[input.thread] > self.patience / 2 && !self.plan.has(input);
        let is_drawn = || mix(input.site.into(), input.round.into()) >> 62 == 0;
        match input.range {
            _ if !is_due || self.is_in_text => None,
            Interval { low: -1, .. } | ERROR_OR_COUNT if is_drawn() => Some(-1),
            Interval::BOOL if is_drawn() => Some(1 - self.plan.value_of(input)),
            _ => None,
        }
    }

    fn note(&mut self, feature: usize, step: usize) {
        if !self.features.put(feature) {
            self.idle_steps.fill(0);
            let is_users = self.atlas.is_users(feature);
            self.route ^= if is_users { mix(feature as i128, 0) } else { 0 };
            self.firsts.push(First { feature, step, is_users });
        }
    }

    /// For a thread that stands before the step with this index.
    pub fn prepare(&mut self, run: &Interpreter, thread: ThreadId, upcoming: &Upcoming, step: usize) {
        let Some(position) = run.position(thread) else { return };
        if self.idle_steps.len() <= run.thread_count() {
            self.idle_steps.resize(run.thread_count() + 1, 0);
            self.note(self.atlas.feature_of_input(mix(self.threads() as i128, 0)), step);
        }
        self.idle_steps[thread] += 1;
        let block = self.atlas.first_block(position.function) + position.block;
        self.note(self.atlas.feature_of_block(block, run.thread_count() == 1), step);
        // A section that was taken back has read nothing.
        while self.inputs.pop_if(|own| own.step >= step).is_some() {}
        let in_text = match upcoming {
            Upcoming::Access(access) if access.is_write && run.is_outside_text(access.address) => {
                self.note_text(split_address(access.address).0);
                None
            }
            Upcoming::Access(access) if !access.is_write && !access.scalar.is_ghost() => {
                run.is_outside_text(access.address).then(|| split_address(access.address))
            }
            _ => None,
        };
        self.is_in_text = in_text.is_some();
        self.upcoming = position.instruction.filter(|_| self.is_in_text || *upcoming == Upcoming::Private).map(|own| {
            let instruction = mix(block as i128, own.target().map_or(0, |own| own.index() as i128));
            let (site, span) = in_context(instruction, run, thread);
            let input = Input { instruction, site, span, round: 0, thread, step, range: Interval::BOOL };
            // A character is the same input whichever function comes to read it first.
            let Some((object, offset)) = in_text else { return input };
            let site = self.site_of_text(object);
            Input { instruction: site, site, round: offset as u32, ..input }
        });
    }

    fn note_text(&mut self, object: usize) {
        self.texts.entry(object).or_insert((self.inputs.last().map_or(0, |input| input.site), None));
    }

    /// Texts that are made at one place count in the order of their reading. So an operand stays the same input when an
    /// option comes before it.
    fn site_of_text(&mut self, object: usize) -> u64 {
        self.note_text(object);
        let (origin, site) = self.texts.get_mut(&object).expect("it has been noted");
        *site.get_or_insert_with(|| {
            let count = self.rounds.entry((*origin, 0)).or_default();
            *count += 1;
            mix((*origin).into(), (*count).into())
        })
    }

    pub fn choose(&mut self, range: Interval) -> i128 {
        let Some(upcoming) = self.upcoming.filter(|_| range.as_point().is_none()) else { return range.nearest(0) };
        let rounds = self.rounds.entry((upcoming.site, upcoming.thread)).or_default();
        let input = Input { round: if self.is_in_text { upcoming.round } else { *rounds }, range, ..upcoming };
        *rounds += 1;
        if input.round < MOST_ROUNDS {
            self.inputs.push(input);
            // A longer line or message leaves more to vary.
            let length = [1, 8, 64].into_iter().filter(|&own| input.round >= own).count();
            self.note(self.atlas.feature_of_input(mix(input.site.into(), length as i128)), input.step);
        }
        // The plan keeps it, so that the runs which are made from this one come the same way.
        if let Some(value) = self.winding_down(&input) {
            self.plan.set(&input, Width::OfThread, value);
        }
        self.plan.value_of(&input)
    }
}

/// Mixes the user's innermost calls into the hash, and gives the first of them too.
pub fn in_context(mut hash: u64, run: &Interpreter, thread: ThreadId) -> (u64, Span) {
    let mut innermost = None;
    for span in run.users_spans(thread).take(CALLS_OF_SITE) {
        let place = (i128::from(span.line) << 32) + (i128::from(span.file) << 16) + i128::from(span.column);
        hash = mix(hash.into(), place);
        innermost.get_or_insert(span);
    }
    (hash, innermost.unwrap_or_default())
}

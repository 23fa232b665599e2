//! Goes along with a steered run: it gives the inputs their values, and notes what the run gets to.

use std::rc::Rc;

use fixedbitset::FixedBitSet;
use propter_model::interpreter::{Interpreter, ThreadId, Upcoming};
use propter_model::interval::Interval;
use rustc_hash::FxHashMap;

use super::super::spinning::mix;
use super::atlas::Atlas;
use super::plan::{Input, Plan};

/// So many of the user's calls tell the sites of inputs apart, so that a wrapper does not make them one.
const CALLS_OF_SITE: usize = 2;
/// Only so many readings of each site can be changed one by one.
const MOST_ROUNDS: u32 = 6;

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
    rounds: FxHashMap<u64, u32>,
    /// What the current step is, if it turns out to read an input.
    upcoming: Option<Input>,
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
            upcoming: None,
            patience,
        }
    }

    /// Whether a run of so many steps has got to nothing new for too long.
    pub fn is_stale(&self, steps: usize) -> bool {
        steps > self.firsts.last().map_or(0, |last| last.step) + self.patience
    }

    fn note(&mut self, feature: usize, step: usize) {
        if !self.features.put(feature) {
            let is_users = self.atlas.is_users(feature);
            self.route ^= if is_users { mix(feature as i128, 0) } else { 0 };
            self.firsts.push(First { feature, step, is_users });
        }
    }

    /// For a thread that stands before the step with this index.
    pub fn prepare(&mut self, run: &Interpreter, thread: ThreadId, upcoming: &Upcoming, step: usize) {
        let Some(position) = run.position(thread) else { return };
        let block = self.atlas.first_block(position.function) + position.block;
        self.note(self.atlas.feature_of_block(block, run.thread_count() == 1), step);
        let may_read = match upcoming {
            Upcoming::Access(access) => {
                !access.is_write && !access.scalar.is_ghost() && run.is_outside_text(access.address)
            }
            other => *other == Upcoming::Private,
        };
        self.upcoming = position.instruction.filter(|_| may_read).map(|instruction| {
            let instruction = mix(block as i128, instruction.target().map_or(0, |own| own.index() as i128));
            let (mut site, mut innermost) = (instruction, None);
            for span in run.users_spans(thread).take(CALLS_OF_SITE) {
                site = mix(
                    site.into(),
                    (i128::from(span.line) << 32) + (i128::from(span.file) << 16) + i128::from(span.column),
                );
                innermost.get_or_insert(span);
            }
            Input { instruction, site, span: innermost.unwrap_or_default(), round: 0, step, range: Interval::BOOL }
        });
    }

    pub fn choose(&mut self, range: Interval) -> i128 {
        let Some(upcoming) = self.upcoming.filter(|_| range.as_point().is_none()) else { return range.nearest(0) };
        let rounds = self.rounds.entry(upcoming.site).or_default();
        let input = Input { round: *rounds, range, ..upcoming };
        *rounds += 1;
        if input.round < MOST_ROUNDS {
            self.inputs.push(input);
            self.note(self.atlas.feature_of_input(input.site), input.step);
        }
        self.plan.value_of(&input)
    }
}

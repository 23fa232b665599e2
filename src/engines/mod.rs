//! The engines, and what each is given: one property of one program, with a focus on some of its obligations.

mod absence;
pub mod analysis;
mod answer;
mod bounded;
mod counting;
mod explore;
mod outline;
mod portfolio;
mod rankings;
pub mod samplers;
pub mod slices;
pub mod steering;
pub mod systems;
mod tableau;
mod voice;
mod ways_out;

use std::ops::Deref;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::Instant;

use propter_checker::solver::Limit;
use propter_checker::{Cancellation, Effort, Options};
use propter_frontend::Sources;
use propter_model::program::Program;
use propter_model::proof::{Bounds, Lemmas};
use propter_model::property::Property;
use propter_report::question::Engine;
use propter_report::result::Obstacle;
use propter_translate::{Error, Groundwork, Settings, Translation};

use crate::goal::Goal;
use crate::lowered::Lowered;
use crate::request::Request;
use crate::worker::Yielding;
pub use answer::{Answer, Attempt, Credit};
pub use explore::{LONG_RUN, search_within, shortest_run};
pub use portfolio::{decide, effort};

/// What every engine does.
trait Decide {
    /// Goes on until it has an answer, gives up, or the job's options end it.
    fn decide(&self, job: &Job) -> Attempt;
}

fn implementation(engine: Engine) -> &'static dyn Decide {
    match engine {
        Engine::Tableau => &tableau::Tableau,
        Engine::Bounded => &bounded::Bounded,
        Engine::Explore => &explore::Explore,
        Engine::Analysis => &analysis::Analysis,
    }
}

/// What an earlier proof about a system suggests to the tableau.
pub struct Guide {
    pub bounds: Bounds,
    pub lemmas: Lemmas,
    /// Whether that proof needed neither a conservation law nor a reduction.
    pub is_by_lemmas: bool,
}

/// The conditions under which a job runs.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    pub request: &'a Request,
    pub goal: &'a Goal,
    /// A correctness witness needs them for the places of its invariants.
    pub sources: Option<&'a Sources>,
    pub lowered: &'a Lowered,
    /// There is at least one, and the first has priority.
    pub engines: &'a [Engine],
    pub deadline: Option<Instant>,
    /// One for each system of a claim that is carried over from another release.
    pub guides: &'a [Guide],
    pub effort: &'a Arc<Effort>,
    /// Ends the job from outside.
    pub cancellation: &'a Arc<Cancellation>,
}

type Translated<'a> = Result<Arc<Translation<'a>>, Error>;

pub struct Job<'a> {
    setup: Setup<'a>,
    pub program: &'a Program,
    pub property: Property,
    /// The options of the engines that run side by side.
    options: Options,
    /// Ends those engines, which happens as soon as one has an answer.
    searches: Arc<Cancellation>,
    /// Makes the searches on systems wait while the one on the net is at work.
    pause: Arc<AtomicBool>,
    /// The threads of those searches.
    on_systems: Yielding,
    /// The translations with the smallest bound, which all engines start with.
    first_translations: Mutex<Vec<(Settings, Arc<OnceLock<Translated<'a>>>)>>,
    /// Ends the work on those too.
    is_stopped: AtomicBool,
}

impl<'a> Deref for Job<'a> {
    type Target = Setup<'a>;

    fn deref(&self) -> &Setup<'a> {
        &self.setup
    }
}

impl<'a> Job<'a> {
    pub fn new(setup: Setup<'a>, program: &'a Program) -> Job<'a> {
        let request = setup.request;
        let mut options = Options::default();
        options.covering = request.covering;
        options.fairness = request.fairness;
        options.deadline = setup.deadline;
        options.samples = request.samples;
        options.most_bytes =
            request.memory.planned_bytes(request.goals.iter().filter(|goal| !goal.question.is_extra).count());
        options.keeps_proof = request.wants.proof || request.wants.outline();
        options.prefers_causes = request.wants.explanation || request.wants.invariants;
        options.effort = setup.effort.clone();
        let searches = Arc::<Cancellation>::default();
        searches.govern(&mut options);
        let pause = Arc::<AtomicBool>::default();
        options.pause = Some(pause.clone());
        let property = setup.goal.property();
        Job {
            setup,
            program,
            property,
            options,
            searches,
            pause,
            on_systems: Yielding::default(),
            first_translations: Mutex::default(),
            is_stopped: AtomicBool::new(false),
        }
    }

    /// Asks all threads of the job to end.
    pub fn stop(&self) {
        self.is_stopped.store(true, Ordering::Relaxed);
        self.searches.cancel();
    }

    /// For a search on the job's own thread, which the engines' answers do not end.
    pub fn limit(&self, deadline: Option<Instant>) -> Limit {
        let mut options = self.options.clone();
        (options.deadline, options.pause) = (deadline, None);
        self.cancellation.govern(&mut options);
        options.limit()
    }

    pub fn first_settings(&self) -> Settings {
        Settings { megabytes: self.request.memory.planned, ..Settings::first(self.property, self.request.fairness) }
    }

    /// A translation that all engines start with is made once. An engine that asks meanwhile waits.
    pub fn translate(&self, settings: Settings) -> Translated<'a> {
        let first = self.first_settings();
        if (Settings { seeks_leaks: false, seeks_cycles: false, ..settings }) != first {
            let flag = self.searches.flag();
            return Groundwork::of(self.program, settings, flag)?.finish(self.program, settings, flag).map(Arc::new);
        }
        let slot = {
            let mut known = self.first_translations.lock().unwrap_or_else(PoisonError::into_inner);
            let position = known.iter().position(|entry| entry.0 == settings).unwrap_or_else(|| {
                known.push((settings, Arc::default()));
                known.len() - 1
            });
            known[position].1.clone()
        };
        slot.get_or_init(|| self.groundwork(settings)?.finish(self.program, settings, &self.is_stopped).map(Arc::new))
            .clone()
    }

    /// The lowered program keeps it if other jobs are likely to need it: for another focus, or another property.
    fn groundwork(&self, settings: Settings) -> Result<Groundwork<'a>, Error> {
        let shared = self.lowered.program();
        let users = self.request.goals.iter().filter(|goal| goal.is_served_by(shared)).count();
        let is_unchanged = Arc::ptr_eq(&shared.globals, &self.program.globals);
        if is_unchanged && !settings.seeks_leaks && (self.request.keeps_going || users > 1) {
            self.setup.lowered.shared_groundwork(settings, &self.is_stopped)
        } else {
            Groundwork::of(self.program, settings, &self.is_stopped)
        }
    }
}

fn obstacle_of(error: &Error) -> Obstacle {
    match error {
        Error::TooLarge { needs_memory: true } => Obstacle::of_memory(error.to_string()),
        Error::TooLarge { needs_memory: false } => Obstacle::of_engine(error.to_string()),
        Error::Unmodelled(what) => Obstacle::unmodelled(what),
        Error::Cancelled => Obstacle::time(),
    }
}

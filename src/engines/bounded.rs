//! The bounded engine, which gets more rounds, threads and blocks until no run needs more.

use propter_checker::{Unknown, Verdict, bounded};
use propter_model::obligation::Method;
use propter_model::property::Property;
use propter_report::question::Engine;
use propter_report::result::Obstacle;
use propter_translate::{Settings, Translation};

use super::systems::further_systems;
use super::ways_out::{self, Bound, Progress, WayOut};
use super::{Answer, Attempt, Credit, Decide, Job, obstacle_of};

pub struct Bounded;

impl Decide for Bounded {
    fn decide(&self, job: &Job) -> Attempt {
        let mut search = Search { job, rounds: 1, needs_larger_bound: false };
        let answer = match job.property {
            Property::Termination => Answer::Open(Obstacle::of_engine("the bounded engine checks safety only")),
            _ => search.deepen(),
        };
        let mut attempt = Attempt::new(Engine::Bounded, answer);
        attempt.details.rounds = Some(search.rounds);
        attempt
    }
}

struct Search<'j, 'a> {
    job: &'j Job<'a>,
    /// How often each loop is unrolled.
    rounds: usize,
    /// Whether some run of the last attempt needs more threads, blocks or calls than its translation has.
    needs_larger_bound: bool,
}

impl Search<'_, '_> {
    fn deepen(&mut self) -> Answer {
        let mut settings = self.job.first_settings();
        let mut covered = None;
        loop {
            let translation = match self.job.translate(settings) {
                Ok(translation) => translation,
                Err(error) => return ways_out::stopped(obstacle_of(&error), covered),
            };
            loop {
                self.job.effort.rounds.set(self.rounds);
                match self.within_bounds(&translation) {
                    Ok(Progress::Passed(bound)) => covered = Some(bound),
                    Ok(Progress::Done(Answer::Open(obstacle))) => return ways_out::stopped(obstacle, covered),
                    Err(obstacle) => return ways_out::stopped(*obstacle, covered),
                    Ok(Progress::Done(answer)) => return answer,
                }
                self.rounds += self.rounds.div_ceil(2);
                if self.needs_larger_bound && settings.bound < self.rounds {
                    break;
                }
            }
            settings = Settings { bound: settings.bound + settings.bound.div_ceil(3), ..settings };
        }
    }

    /// Each system is searched even if a loop of an earlier one needs more rounds, since it may have a short violation.
    fn within_bounds(&mut self, first: &Translation) -> Result<Progress, Box<Obstacle>> {
        let mut passed = None;
        if let Some(answer) = self.violation_in(first, &mut passed)? {
            return Ok(Progress::Done(answer));
        }
        let way_out = self.way_out_of(first)?;
        let mut further = Vec::new();
        for system in further_systems(first.settings(), first) {
            let translation = self.job.translate(system.settings).map_err(|error| obstacle_of(&error))?;
            if let Some(answer) = self.violation_in(&translation, &mut passed)? {
                return Ok(Progress::Done(answer));
            }
            further.push(translation);
        }
        Ok(match (way_out, passed) {
            (WayOut::Bound(bound), _) | (_, Some(bound)) => Progress::Passed(bound),
            (way_out, None) => {
                let credit_in =
                    |translation: &Translation| Credit::shared(translation.assessments(), |_| Method::Unrolling);
                let credit = further.iter().fold(credit_in(first), |credit, other| credit.and(credit_in(other)));
                way_out.conclude(self.job, first, credit)
            }
        })
    }

    /// What a run to a violation shows, if there is one. `passed` is set if some loop can go on for longer.
    fn violation_in(
        &self,
        translation: &Translation,
        passed: &mut Option<Bound>,
    ) -> Result<Option<Answer>, Box<Obstacle>> {
        match bounded::check(translation.system(), &translation.violation(), self.rounds, &self.job.options) {
            Verdict::Holds => {}
            Verdict::Violated(run) => return Ok(Some(ways_out::confirm(self.job, translation, &run))),
            other => *passed = Some(self.longer_loop(translation, other)?),
        }
        Ok(None)
    }

    fn way_out_of(&mut self, translation: &Translation) -> Result<WayOut, Box<Obstacle>> {
        self.needs_larger_bound = false;
        let Some(limits) = translation.limits() else { return Ok(WayOut::None) };
        Ok(match bounded::check(translation.system(), &limits, self.rounds, &self.job.options) {
            Verdict::Holds => WayOut::None,
            Verdict::Violated(run) => {
                let way_out = WayOut::of_run(self.job, translation, &run);
                self.needs_larger_bound = matches!(way_out, WayOut::Bound(_));
                way_out
            }
            other => WayOut::Bound(self.longer_loop(translation, other)?),
        })
    }

    /// The loop that needs more rounds, or else why the search has given up.
    fn longer_loop(&self, translation: &Translation, verdict: Verdict) -> Result<Bound, Box<Obstacle>> {
        match verdict {
            Verdict::Unknown(Unknown::Bound(transition)) => {
                let place = self.job.program.files.locate(translation.loop_of(transition).head);
                Ok(Bound { place, what: "rounds of the loop".into(), count: self.rounds })
            }
            Verdict::Unknown(Unknown::Formula(cause)) => Err(Obstacle::formula(&cause).into()),
            Verdict::Unknown(Unknown::TooManyNodes) => {
                Err(Obstacle::of_engine("the unrolled program is too large").into())
            }
            _ => Err(Obstacle::time().into()),
        }
    }
}

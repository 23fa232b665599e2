//! From the files to a finding for each property.

use std::time::Instant;

use propter_checker::{self as checker, Outcome, Unknown};
use propter_frontend::threads::{self, Recursion, Settings, Translation};
use propter_frontend::{self as frontend, Error, Property, Sources};
use propter_model::program::Program;
use propter_model::trace::Trace;

use crate::arguments::{Check, fairness_name, property_name};
use crate::finding::{Finding, Verdict};
use crate::{counterexample, rankings};

pub const OUT_OF_TIME: &str = "the time limit was reached; try a larger --timeout";

/// How many threads or heap blocks one place in a loop may create, and how deep recursion may go, in each attempt.
const BOUNDS: [usize; 8] = [2, 3, 4, 6, 8, 12, 20, 32];

pub fn out_of_memory(request: &Check) -> String {
    format!("the memory limit of {} MB was reached; try a larger --memory", request.memory)
}

/// Reports each finding as soon as it is there, or else the message for bad input.
pub fn verify(request: &Check, deadline: Option<Instant>, report: impl Fn(Result<Finding, String>)) {
    let mut started = Instant::now();
    let options = frontend::Options {
        include_directories: request.include_directories.clone(),
        definitions: request.definitions.clone(),
        data_model: request.data_model,
        megabytes: (request.memory > 0).then_some(request.memory as u64),
    };
    let sources = Sources::read(&request.files, &options);
    let properties = request.properties();
    for (index, &property) in properties.iter().enumerate() {
        // Each property gets its share of the time that is left.
        let share =
            deadline.map(|end| started + end.saturating_duration_since(started) / (properties.len() - index) as u32);
        let mut finding = Finding::unknown(property, String::new(), started.elapsed());
        let program = sources.as_ref().map_err(Error::clone).and_then(|sources| sources.lower(property));
        match program
            .and_then(|program| Attempt { request, program: &program, deadline: share, finding: &mut finding }.decide())
        {
            Ok(verdict) => finding.verdict = verdict,
            Err(Error::Unmodelled(reason)) => finding.verdict = Verdict::Unknown(reason),
            Err(Error::OutOfMemory) => finding.verdict = Verdict::Unknown(out_of_memory(request)),
            Err(Error::Invalid(message)) => return report(Err(message)),
        }
        (finding.time, started) = (started.elapsed(), Instant::now());
        report(Ok(finding));
    }
}

struct Attempt<'a> {
    request: &'a Check,
    program: &'a Program,
    deadline: Option<Instant>,
    finding: &'a mut Finding,
}

/// What one bound shows.
enum Progress {
    Done(Verdict),
    /// No violation within the bound, and a run that passes it.
    Passed(String),
}

impl Attempt<'_> {
    fn decide(mut self) -> Result<Verdict, Error> {
        let property = self.finding.property;
        if property == Property::Memory {
            return Ok(Verdict::Unknown(format!("this version cannot check `{}`", property_name(property))));
        }
        let defined = match property {
            Property::Overflow => "runs are free of invalid memory accesses",
            Property::Termination => "signed arithmetic is exact, and runs are free of invalid memory accesses",
            _ => "runs are free of signed overflow and invalid memory accesses",
        };
        let general = ["sequential consistency", defined];
        self.finding.assumptions =
            general.into_iter().map(String::from).chain(self.program.assumptions.iter().cloned()).collect();
        if property == Property::Termination {
            let fairness = format!(
                "fairness is {}; a run in which all threads end up blocked is finite, and a matter for `deadlock`",
                fairness_name(self.request.fairness)
            );
            self.finding.assumptions.push(fairness);
        }
        let mut covered = None;
        for bound in BOUNDS {
            let recursion = if property == Property::Termination { Recursion::Guessed } else { Recursion::Inlined };
            let settings = Settings { property, fairness: self.request.fairness, bound, recursion };
            match (self.within_bound(settings), &covered) {
                (Ok(Progress::Passed(how_far)), _) => covered = Some(how_far),
                (Ok(Progress::Done(Verdict::Unknown(reason))), Some(how_far)) => {
                    return Ok(Verdict::Unknown(format!("{how_far}; then {reason}")));
                }
                (Ok(Progress::Done(verdict)), _) => return Ok(verdict),
                (Err(error), None) => return Err(error),
                (Err(_), Some(_)) => break,
            }
        }
        Ok(Verdict::Unknown(covered.unwrap_or_default()))
    }

    fn search(&mut self, translation: &Translation, trace: &Trace) -> checker::Verdict {
        let mut options = checker::Options::default();
        (options.covering, options.fairness) = (self.request.covering, self.request.fairness);
        (options.deadline, options.samples) = (self.deadline, !self.request.no_samples);
        let Outcome { verdict, tableau, arguments, .. } = checker::check(translation.system(), trace, &options);
        *self.finding.tableau_nodes.get_or_insert(0) += tableau.node_count();
        self.finding.arguments.extend(rankings::describe(&arguments, translation, &self.program.files));
        if self.request.dot.is_some() {
            // A second tableau shows that no run leaves the model.
            let title = format!(
                "{}{}",
                property_name(self.finding.property),
                if self.finding.dot.is_some() { ": limits" } else { "" }
            );
            *self.finding.dot.get_or_insert_default() += &tableau.to_dot_cluster(translation.system(), &title);
        }
        verdict
    }

    fn explain(&self, verdict: checker::Verdict, translation: &Translation) -> Verdict {
        Verdict::Unknown(match verdict {
            checker::Verdict::Unknown(Unknown::Formula(cause)) => format!("the search stopped at a formula: {cause}"),
            checker::Verdict::Unknown(Unknown::Loop(transition)) => {
                let place = self.program.files.locate(translation.loop_of(transition).head);
                format!("{place}: found neither a ranking function for this loop nor a run that stays in it")
            }
            _ => format!("with {} nodes in the tableau, {OUT_OF_TIME}", self.finding.tableau_nodes.unwrap_or(0)),
        })
    }

    fn within_bound(&mut self, settings: Settings) -> Result<Progress, Error> {
        let translation = &threads::translate(self.program, settings)?;
        (self.finding.tableau_nodes, self.finding.dot, self.finding.arguments) = (None, None, Vec::new());
        let verdict = match self.search(translation, &translation.violation()) {
            checker::Verdict::Holds => return Ok(self.check_limits(translation, settings.bound)),
            checker::Verdict::Violated(run) => {
                counterexample::confirm(self.program, settings.property, translation.schedule(&run))
            }
            checker::Verdict::Endless { stem, cycle } if !translation.guesses_results() => {
                counterexample::confirm_lasso(self.program, translation, &stem, &cycle)
            }
            checker::Verdict::Endless { cycle, .. } => {
                let place = self.program.files.locate(translation.loop_of(cycle[0].transition).head);
                Verdict::Unknown(format!(
                    "{place}: whether this ends depends on what recursive calls return, which is not modelled"
                ))
            }
            unknown => self.explain(unknown, translation),
        };
        for recursion in
            [Recursion::Descending, Recursion::Inlined].into_iter().filter(|_| translation.guesses_results())
        {
            if let Progress::Done(endless @ Verdict::Violated(_)) =
                self.within_bound(Settings { recursion, ..settings })?
            {
                return Ok(Progress::Done(endless));
            }
        }
        Ok(Progress::Done(verdict))
    }

    /// There is no violation inside the model. That is a proof if no run leaves it.
    fn check_limits(&mut self, translation: &Translation, bound: usize) -> Progress {
        let run = match translation.limits().map(|limits| self.search(translation, &limits)) {
            None | Some(checker::Verdict::Holds) => return Progress::Done(Verdict::Holds),
            Some(checker::Verdict::Violated(run)) => run,
            Some(unknown) => return Progress::Done(self.explain(unknown, translation)),
        };
        let limit = run.last().and_then(|step| translation.limit(step.transition)).expect("the run ends at a limit");
        let place = self.program.files.locate(limit.span);
        match limit.is_bound {
            true => Progress::Passed(format!(
                "{place}: no violation with up to {bound} {}, but the program can have more",
                limit.what
            )),
            false => Progress::Done(Verdict::Unknown(format!("{place}: {} is not modelled", limit.what))),
        }
    }
}

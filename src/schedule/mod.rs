//! The pool of jobs. The calling thread starts them, takes their answers, and keeps them to the limits, whatever they
//! are doing.
//!
//! The main jobs of all properties run at once, each until the one deadline. So whatever time one does not need goes to
//! the others. Side jobs take turns on the cores. If the properties together take much of the memory, all jobs are ended, and
//! the properties go on one at a time: only one that fills it alone is given up.

mod agenda;
mod grounds;
mod ledger;

use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::Scope;
use std::time::{Duration, Instant};

use propter_checker::{Cancellation, Effort};
use propter_frontend::{Error, Options, Sources};
use propter_report::result::{Cause, Obstacle};
use propter_runtime::scratch;

use crate::engines::{Answer, Attempt};
use crate::job::{self, Assignment, News, Shared};
use crate::lowered::Programs;
use crate::machine::{self, Cores};
use crate::request::Request;
use crate::worker::{self, GRACE, POLL, Worker};
pub use agenda::Conclusion;
use agenda::{Agenda, Role};

/// Jobs that are ended for memory get this long to give it back.
const LONGEST_RECOVERY: Duration = Duration::from_secs(5);
/// Several properties together may have this percentage of the limit. Their jobs take a moment to end, and all grow
/// meanwhile.
const MOST_TOGETHER: usize = 60;

/// Who has asked for a verification. Its functions are called on the thread that has.
pub trait Client {
    /// Once all files are known. An error ends the verification as bad input.
    fn approve_sources(&mut self) -> Result<(), String> {
        Ok(())
    }

    fn wants_to_stop(&self) -> bool;

    /// Again and again, for the first property that is not decided. So many of its obligations are, of so many.
    fn show_progress(&mut self, _property: &str, _obligations: (usize, usize), _effort: &Effort) {}

    /// Has the allocator hand freed memory back to the system.
    fn release_memory(&self);
}

enum Message {
    Read(Option<Error>),
    /// News from the job with this number.
    Job(usize, News),
    Ended(usize),
}

/// Sends its message when it goes, which it also does in a panic.
struct Farewell(Sender<Message>, usize);

impl Drop for Farewell {
    fn drop(&mut self) {
        self.0.send(Message::Ended(self.1)).ok();
    }
}

struct Running<'scope> {
    number: usize,
    worker: Worker<'scope>,
    cancellation: Arc<Cancellation>,
    /// `None` for the job that reads the sources, and once a job has answered or is taken back.
    work: Option<(Assignment, Role)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Together,
    /// The memory was full at that time. No job starts until all have ended.
    Recovering(Instant),
    OneAtATime,
}

struct Pool<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    request: &'env Request,
    sources: &'env OnceLock<Sources>,
    programs: &'env Programs,
    cores: Cores,
    deadline: Option<Instant>,
    agendas: Vec<Agenda<'env>>,
    running: Vec<Running<'scope>>,
    started_jobs: usize,
    is_read: bool,
    mode: Mode,
    /// When they go one at a time, the goals that have yet to get their turn in this round, the next one last.
    round: Vec<usize>,
    sender: Sender<Message>,
    receiver: Receiver<Message>,
}

/// Hands `finish` a conclusion for each goal, or the message for bad input. Only afterwards does it wait for its threads
/// to end, which a process that exits in `finish` is spared.
pub fn run<T>(
    request: &Request,
    client: &mut dyn Client,
    finish: impl FnOnce(Result<Vec<Conclusion>, String>, &mut dyn Client) -> T,
) -> T {
    let started = Instant::now();
    let mut sources = OnceLock::new();
    let programs = Programs::default();
    let result = std::thread::scope(|scope| {
        let (sender, receiver) = mpsc::channel();
        let mut pool = Pool {
            scope,
            request,
            sources: &sources,
            programs: &programs,
            cores: Cores::up_to(request.cores),
            deadline: request.timeout.and_then(|timeout| started.checked_add(timeout)),
            agendas: (0..request.goals.len()).map(|index| Agenda::new(request, index, started)).collect(),
            running: Vec::new(),
            started_jobs: 0,
            is_read: false,
            mode: Mode::Together,
            round: Vec::new(),
            sender,
            receiver,
        };
        let outcome = pool.work(client);
        pool.running.iter().for_each(|job| job.cancellation.cancel());
        // Freeing a program takes time, which `finish` need not wait for.
        let _programs: Vec<_> = pool.agendas.iter_mut().map(|agenda| agenda.lowered.take()).collect();
        let conclusions = outcome.map(|()| pool.agendas.drain(..).map(Agenda::conclude).collect());
        finish(conclusions, client)
    });
    // Freeing a syntax tree recurses as deep as parsing it did.
    if let Some(sources) = sources.take() {
        std::thread::scope(|scope| worker::spawn(scope, move || drop(sources)).map(Worker::join).ok());
    }
    result
}

impl Drop for Pool<'_, '_> {
    fn drop(&mut self) {
        let jobs: Vec<_> =
            self.running.iter().map(|job| (job.cancellation.clone(), job.worker.thread().id())).collect();
        worker::end_all(self.running.drain(..).map(|job| job.worker).collect(), || {
            for (cancellation, thread) in &jobs {
                cancellation.cancel();
                scratch::kill_child_of(*thread);
            }
        });
    }
}

impl<'scope, 'env> Pool<'scope, 'env> {
    fn work(&mut self, client: &mut dyn Client) -> Result<(), String> {
        self.start_reading()?;
        let mut next_look = Instant::now() + POLL;
        while let Some(first_open) = self.agendas.iter().position(|agenda| !agenda.is_over()) {
            self.start_jobs()?;
            if let Ok(message) = self.receiver.recv_timeout(next_look.saturating_duration_since(Instant::now())) {
                self.take(message, client)?;
            }
            if Instant::now() >= next_look {
                next_look = Instant::now() + POLL;
                self.enforce_limits(client);
                let agenda = &self.agendas[first_open];
                client.show_progress(&agenda.goal.question.name, agenda.ledger.progress(), &agenda.effort);
            }
            self.end_what_is_done();
        }
        Ok(())
    }

    fn spawn(
        &mut self,
        work: Option<(Assignment, Role)>,
        run: impl FnOnce(usize, &Arc<Cancellation>, &Sender<Message>) + Send + 'scope,
    ) -> Result<(), String> {
        self.started_jobs += 1;
        let (number, cores) = (self.started_jobs, self.cores);
        let cancellation = Arc::<Cancellation>::default();
        let (own, farewell) = (cancellation.clone(), Farewell(self.sender.clone(), number));
        let worker = worker::spawn(self.scope, move || {
            let farewell = farewell;
            cores.keep_to();
            run(number, &own, &farewell.0);
        });
        let worker = worker.map_err(|error| format!("cannot start a thread: {error}"))?;
        self.running.push(Running { number, worker, cancellation, work });
        Ok(())
    }

    fn start_reading(&mut self) -> Result<(), String> {
        let (request, sources) = (self.request, self.sources);
        self.spawn(None, move |_, _, sender| {
            let megabytes = request.memory.limit.map(|megabytes| megabytes as u64);
            let read = Sources::read(&request.files, &Options { megabytes, ..request.options.clone() });
            sender.send(Message::Read(read.map(|read| sources.get_or_init(|| read)).err())).ok();
        })
    }

    fn start(&mut self, assignment: Assignment, role: Role) -> Result<(), String> {
        let Some(sources) = self.sources.get() else { unreachable!("jobs start once the sources are read") };
        let shared = Shared { request: self.request, sources, programs: self.programs };
        let name = &self.agendas[assignment.goal].goal.question.name;
        log::debug!(target: "jobs", "job {} starts: {name}, {role:?}, {:?}", self.started_jobs + 1, assignment.selection);
        let gives_way = self.agendas[assignment.goal].gives_way(role);
        self.spawn(Some((assignment.clone(), role)), move |number, cancellation, sender| {
            if gives_way {
                worker::give_way();
            }
            job::run(&shared, &assignment, cancellation, &|news| _ = sender.send(Message::Job(number, news)));
        })
    }

    fn start_jobs(&mut self) -> Result<(), String> {
        match self.mode {
            _ if !self.is_read => {}
            Mode::Recovering(_) => {}
            Mode::Together => {
                let most_side_jobs = if self.request.keeps_going { self.cores.count } else { 1 };
                // Starting with another goal each time lets the side jobs of all take turns.
                let (count, shift) = (self.agendas.len(), self.started_jobs - 1);
                for index in (0..count).map(|index| (index + shift) % count) {
                    if let Some((assignment, role)) = self.agendas[index].next_whole_job(1) {
                        self.start(assignment, role)?;
                    }
                    let side_jobs =
                        self.running.iter().filter(|job| matches!(job.work, Some((_, Role::Side(_))))).count();
                    if side_jobs < most_side_jobs
                        && let Some((assignment, role)) = self.agendas[index].next_side_job()
                    {
                        self.start(assignment, role)?;
                    }
                }
            }
            Mode::OneAtATime if self.running.is_empty() => self.start_next_in_round()?,
            Mode::OneAtATime => {}
        }
        Ok(())
    }

    /// The goals of a round share the time that is left.
    fn start_next_in_round(&mut self) -> Result<(), String> {
        self.round.retain(|&index| !self.agendas[index].is_over());
        if self.round.is_empty() {
            self.round = (0..self.agendas.len()).rev().filter(|&index| !self.agendas[index].is_over()).collect();
        }
        let parts = self.round.len() as u32;
        let Some(agenda) = self.round.pop().map(|index| &mut self.agendas[index]) else { return Ok(()) };
        let next = agenda.next_whole_job(parts).or_else(|| agenda.next_side_job());
        next.map_or(Ok(()), |(assignment, role)| self.start(assignment, role))
    }

    fn take(&mut self, message: Message, client: &mut dyn Client) -> Result<(), String> {
        match message {
            Message::Read(error) => {
                client.approve_sources()?;
                self.is_read = true;
                if let Some(error) = error {
                    let obstacle = self.obstacle_of(error)?;
                    self.abort_all(&obstacle);
                }
            }
            Message::Job(number, news) => self.take_news(number, news)?,
            Message::Ended(number) => {
                // A job that has not answered has panicked.
                let crash = Attempt::new(self.request.engines[0], Answer::Open(Obstacle::crash()));
                self.take_news(number, News::Answered(crash.into()))?;
                if !self.is_read {
                    self.abort_all(&Obstacle::crash());
                }
                for job in self.running.extract_if(.., |job| job.number == number) {
                    job.worker.join().ok();
                }
                if self.mode == Mode::OneAtATime && self.running.is_empty() {
                    self.recover(client);
                }
            }
        }
        Ok(())
    }

    /// The error is that of bad input.
    fn obstacle_of(&self, error: Error) -> Result<Obstacle, String> {
        match error {
            Error::Invalid(message) => Err(message),
            Error::Unmodelled(what) => Ok(Obstacle::unmodelled(what)),
            Error::OutOfMemory => Ok(Obstacle::memory(self.request.memory.limit)),
        }
    }

    fn take_news(&mut self, number: usize, news: News) -> Result<(), String> {
        let Some(position) = self.running.iter().position(|job| job.number == number && job.work.is_some()) else {
            return Ok(());
        };
        let Some((Assignment { goal, .. }, _)) = self.running[position].work else { return Ok(()) };
        match news {
            News::Lowered(lowered, listed) => {
                self.agendas[goal].keep_program(lowered);
                self.agendas[goal].ledger.list(&listed);
                if self.agendas[goal].is_analysis_first() {
                    self.take_back(|assignment, role| assignment.goal == goal && role == Role::Main);
                }
            }
            News::Assessed(assessments) => self.agendas[goal].ledger.assess(&assessments),
            News::Unlowered(_) if self.agendas[goal].goal.question.is_extra => {
                self.agendas[goal].abort(Obstacle::time())
            }
            News::Unlowered(error) => {
                let obstacle = self.obstacle_of(error)?;
                self.agendas[goal].abort(obstacle);
            }
            News::Answered(attempt) => {
                log::debug!(target: "jobs", "job {number} answers by {}: {}", attempt.engine.name(), attempt.answer.name());
                let lacks_memory = attempt.answer.obstacle().is_some_and(|obstacle| obstacle.cause == Cause::Memory);
                if lacks_memory && self.mode == Mode::Together && self.busy_goals().len() > 1 {
                    self.begin_recovery();
                } else if let Some((assignment, role)) = self.running[position].work.take()
                    && self.agendas[goal].record(&assignment, role, *attempt)
                {
                    self.take_back(|assignment, role| assignment.goal == goal && role == Role::Main);
                }
            }
        }
        Ok(())
    }

    /// Cancels some jobs, whose work is then due again.
    fn take_back(&mut self, is_meant: impl Fn(&Assignment, Role) -> bool) {
        for job in &mut self.running {
            if let Some((assignment, role)) = job.work.take_if(|(assignment, role)| is_meant(assignment, *role)) {
                job.cancellation.cancel();
                self.agendas[assignment.goal].take_back(&assignment, role);
            }
        }
    }

    fn end_what_is_done(&mut self) {
        for index in 0..self.agendas.len() {
            if !self.agendas[index].is_over() {
                self.agendas[index].end_if_done();
            }
            if self.agendas[index].is_over() {
                for job in &mut self.running {
                    if job.work.take_if(|(assignment, _)| assignment.goal == index).is_some() {
                        job.cancellation.cancel();
                    }
                }
            }
        }
        if !self.agendas.iter().all(Agenda::is_over) {
            self.agendas.iter_mut().filter(|agenda| agenda.is_over()).for_each(|agenda| agenda.lowered = None);
        }
    }

    fn abort_all(&mut self, obstacle: &Obstacle) {
        self.agendas.iter_mut().for_each(|agenda| agenda.abort(obstacle.clone()));
    }

    fn enforce_limits(&mut self, client: &dyn Client) {
        let memory = self.request.memory;
        self.running.iter().for_each(|job| job.cancellation.poll());
        if client.wants_to_stop() {
            self.abort_all(&Obstacle::interruption());
        } else if self.deadline.is_some_and(|deadline| Instant::now() > deadline + GRACE) {
            self.abort_all(&Obstacle::time());
        } else if let Mode::Recovering(since) = self.mode {
            if self.running.is_empty() {
                self.recover(client);
            } else if since.elapsed() > LONGEST_RECOVERY || memory.is_overdrawn() {
                self.abort_all(&Obstacle::memory(memory.limit));
            }
        } else if memory.is_at(if self.busy_goals().len() > 1 { MOST_TOGETHER } else { 100 }) {
            match self.busy_goals()[..] {
                _ if !self.is_read => self.abort_all(&Obstacle::memory(memory.limit)),
                [alone] => self.agendas[alone].abort(Obstacle::memory(memory.limit)),
                _ => {}
            }
            self.begin_recovery();
        }
    }

    /// The goals that have a job at work.
    fn busy_goals(&self) -> Vec<usize> {
        let has_job =
            |&index: &usize| self.running.iter().any(|job| job.work.as_ref().is_some_and(|work| work.0.goal == index));
        (0..self.agendas.len()).filter(has_job).collect()
    }

    fn begin_recovery(&mut self) {
        log::debug!(target: "jobs", "the memory is full, so all jobs end");
        self.take_back(|_, _| true);
        self.mode = Mode::Recovering(Instant::now());
    }

    /// Frees all that can be freed, which needs every job to have ended.
    fn recover(&mut self, client: &dyn Client) {
        self.agendas.iter_mut().for_each(|agenda| agenda.lowered = None);
        client.release_memory();
        log::debug!(target: "jobs", "all jobs have ended, and the process has {} MB", machine::megabytes_in_use());
        self.mode = Mode::OneAtATime;
        if self.request.memory.is_at(100) {
            self.abort_all(&Obstacle::memory(self.request.memory.limit));
        }
    }
}

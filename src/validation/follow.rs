//! Searches the runs that a violation witness stands for, in the interpreter and with open inputs.
//!
//! A witness says which thread comes to its next waypoint first, but not when the others take their steps meanwhile. So the
//! search is best first: it goes where the witness points, and pays for each departure from that.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use propter_checker::explore::steering::{self, SteeredRun, Way};
use propter_checker::solver::Solver;
use propter_checker::{Options, Unknown};
use propter_model::interpreter::{Choice, Digest, Schedule, Stop, ThreadId, Upcoming};
use propter_model::obligation::Method;
use propter_model::placement::LAYOUT_DEPENDENCE;
use propter_model::property::Property;
use propter_model::source::Location;
use propter_report::fault::Fault;
use propter_report::question::Engine;
use propter_report::result::{Counterexample, Obstacle};
use rustc_hash::{FxHashMap, FxHashSet};

use super::automaton::{Automaton, Edge, Label, Target};
use super::moves::{End, Move, Start, mark_of};
use super::threads::{Fit, Labels};
use crate::counterexample;
use crate::engines::{Answer, Attempt, Credit, Job};

/// What it costs that a thread moves while the witness waits for another. A move that takes no edge costs 1.
const OUT_OF_TURN: i64 = 20;
/// What it costs that a thread passes the mark of its next edge before that edge is due.
const RUNNING_AHEAD: i64 = 2_000;
/// What taking an edge gains.
const PROGRESS: i64 = 1;
/// So many edges are looked through for a thread's next one.
const LONGEST_LOOK_AHEAD: usize = 5_000;

const ADVICE: &str = "the same check without --validate";

#[derive(Clone)]
struct State<'p> {
    run: SteeredRun<'p>,
    node: usize,
    labels: Rc<Labels>,
    /// By thread, the mark or the visible step that it stands before.
    steps: Rc<Vec<Option<Upcoming>>>,
    /// The index of the last link of the way here.
    link: Option<usize>,
    cost: i64,
    /// How many moves have been taken since the last edge.
    idle: i64,
}

struct Link {
    before: Option<usize>,
    taken: Rc<Move>,
    script: Vec<i128>,
}

/// The moves of a state that are still to be tried.
struct Work<'p> {
    state: Rc<State<'p>>,
    threads: Vec<ThreadId>,
    /// Those that are out of turn, once these have moved.
    others: Vec<ThreadId>,
    penalty: i64,
}

/// A run that ends in a violation, by the threads that take part.
enum Ending {
    Failure(ThreadId),
    Race([ThreadId; 2]),
    /// A lost block or a deadlock, whose places only a run with all values can tell.
    Later,
}

struct Search<'a, 'p> {
    job: &'a Job<'p>,
    automaton: &'a Automaton,
    faults: &'a [Fault],
    solver: Solver,
    /// The cheapest first, and of those the latest. Each has an index into `work`.
    queue: BinaryHeap<(Reverse<i64>, usize)>,
    work: Vec<Option<Work<'p>>>,
    links: Vec<Link>,
    seen: FxHashSet<u128>,
    /// For a node and a label, the marks of that thread's next edge. `None` if its next place is a target.
    next_marks: FxHashMap<(usize, Label), Option<&'a [usize]>>,
    /// Why some runs of the witness may have been missed.
    gap: Option<Obstacle>,
    found: Option<Box<Counterexample>>,
}

/// The job's program has the automaton's marks. Only a violation that is one of `faults` counts.
pub fn search(job: &Job, automaton: &Automaton, faults: &[Fault]) -> Attempt {
    let mut options = Options::default();
    options.deadline = job.deadline;
    job.cancellation.govern(&mut options);
    let mut search = Search {
        job,
        automaton,
        faults,
        solver: Solver::new(options.limit()),
        queue: BinaryHeap::new(),
        work: Vec::new(),
        links: Vec::new(),
        seen: FxHashSet::default(),
        next_marks: FxHashMap::default(),
        gap: None,
        found: None,
    };
    let mut attempt = Attempt::new(Engine::Explore, search.run());
    attempt.details.states = Some(search.seen.len());
    attempt
}

impl<'a, 'p> Search<'a, 'p> {
    fn run(&mut self) -> Answer {
        let (run, labels) = (SteeredRun::new(self.job.program), Labels::new(self.automaton).into());
        self.add(
            State { run, node: self.automaton.entry, labels, steps: Rc::default(), link: None, cost: 0, idle: 0 },
            1,
        );
        while let Some(Work { state, threads, others, penalty }) =
            self.queue.pop().and_then(|own| self.work[own.1].take())
        {
            if self.solver.check_deadline().is_err() {
                let covered = format!("no violation in {} states along the witness", self.seen.len());
                return Answer::Open(Obstacle::time().after([covered]));
            }
            let known = self.seen.len();
            threads.into_iter().for_each(|thread| self.try_thread(&state, thread, penalty));
            if let Some(found) = self.found.take() {
                return Answer::Violated(found);
            }
            // If the thread whose turn it is cannot move, it waits for one of the others.
            let penalty = if self.seen.len() == known { 1 } else { OUT_OF_TURN };
            self.push(Work { state, threads: others, others: Vec::new(), penalty });
        }
        let doubt = match self.job.property {
            Property::Deadlock => Some("a deadlock that depends on an input may have been missed"),
            _ => self.automaton.doubt.as_deref(),
        };
        let doubt =
            doubt.map(|doubt| Obstacle::new(format!("found no violation along the witness, but {doubt}"), ADVICE));
        Answer::without_violation(Credit::all_by(Method::States), self.gap.take().or(doubt))
    }

    fn push(&mut self, work: Work<'p>) {
        if !work.threads.is_empty() {
            self.queue.push((Reverse(work.state.cost + work.state.idle + work.penalty), self.work.len()));
            self.work.push(Some(work));
        }
    }

    /// `last` is the thread that has just moved.
    fn add(&mut self, state: State<'p>, last: ThreadId) {
        let (run, node) = (state.run.run(), &self.automaton.nodes[state.node]);
        let edges = node.edges.iter().filter(|edge| edge.to.is_some()).map(|edge| edge.thread);
        let labels = edges.chain(node.endings.iter().flatten().map(|target| target.thread));
        let due: Vec<_> = labels.map(|label| state.labels.needed_for(label?)).collect();
        let is_due = |thread: &ThreadId| match due.is_empty() || due.contains(&None) {
            true => *thread == last,
            false => due.contains(&Some(*thread)),
        };
        let (threads, others) = match run.is_in_atomic_section() {
            true => (vec![last], Vec::new()),
            false => run.running_threads().partition::<Vec<_>, _>(is_due),
        };
        let (threads, others) = if threads.is_empty() { (others, threads) } else { (threads, others) };
        self.push(Work { state: state.into(), threads, others, penalty: 0 });
    }

    fn try_thread(&mut self, state: &State<'p>, thread: ThreadId, penalty: i64) {
        let step = state.steps.get(thread).and_then(Option::as_ref);
        let Some(mark) = step.and_then(mark_of) else {
            let start = if step.is_some() { Start::Step } else { Start::Approach };
            return self.try_move(state, thread, start, None, penalty);
        };
        let has_conditions = !self.automaton.marks[mark].conditions.is_empty();
        let fit =
            |edge: &Edge| if edge.marks.contains(&mark) { state.labels.fit(edge.thread, thread) } else { Fit::No };
        let edges = &self.automaton.nodes[state.node].edges;
        // An edge that a run may not take, or may not pass by, must fail to match.
        let refusals = |is_meant: &dyn Fn(&Edge) -> bool| -> Option<Vec<(usize, bool)>> {
            let binding = edges.iter().filter(|edge| fit(edge) == Fit::Yes && !edge.is_optional && is_meant(edge));
            binding.map(|edge| Some((edge.test.or(edge.assumption.filter(|_| edge.to.is_none()))?, false))).collect()
        };
        if let Some(answers) = refusals(&|_| true) {
            let penalty = penalty + if self.runs_ahead(state, thread, mark) { RUNNING_AHEAD } else { 0 };
            self.try_move(state, thread, Start::Mark { answers, has_conditions, stays: false }, None, penalty);
        }
        let Some(avoided) = refusals(&|edge| edge.to.is_none()) else { return };
        for edge in edges.iter().filter(|edge| edge.to.is_some() && fit(edge) != Fit::No) {
            let own = edge.test.into_iter().chain(edge.assumption).map(|condition| (condition, true));
            let answers = avoided.iter().copied().chain(own).collect();
            let start = Start::Mark { answers, has_conditions, stays: edge.keeps_mark };
            self.try_move(state, thread, start, Some(edge), penalty);
        }
    }

    /// Whether the thread's next edge, which is not due, is at this mark, or it has none left.
    fn runs_ahead(&mut self, state: &State, thread: ThreadId, mark: usize) -> bool {
        let (Some(label), nodes) = (state.labels.of(thread), &self.automaton.nodes) else { return false };
        let marks = self.next_marks.entry((state.node, label)).or_insert_with(|| {
            let onward = |node: usize| nodes[node].edges.iter().find(|edge| edge.to.is_some());
            let path = std::iter::successors(Some(state.node), |&node| onward(node)?.to).take(LONGEST_LOOK_AHEAD);
            let is_own = |thread: Option<Label>| thread.is_none_or(|thread| thread == label);
            for node in path {
                match onward(node) {
                    Some(edge) if is_own(edge.thread) => return (node != state.node).then_some(&edge.marks[..]),
                    None if nodes[node]
                        .endings
                        .iter()
                        .any(|it| it.is_empty() || it.iter().any(|it| is_own(it.thread))) =>
                    {
                        return None;
                    }
                    _ => {}
                }
            }
            Some(&[])
        });
        marks.is_some_and(|marks| marks.is_empty() || marks.contains(&mark))
    }

    fn try_move(&mut self, before: &State<'p>, thread: ThreadId, start: Start, edge: Option<&Edge>, penalty: i64) {
        let taken = Rc::new(Move { thread, start, seeks_races: self.job.property == Property::Race });
        let (ways, incompleteness) = before.run.ways(&mut self.solver, |helm| taken.take(helm));
        if let Some(Unknown::Formula(cause)) = &incompleteness {
            self.gap.get_or_insert(Obstacle::formula(cause));
        }
        self.gap = self.gap.take().or(incompleteness.map(|_| Obstacle::time()));
        for Way { run, outcome, script, fingerprint, has_lost_block } in ways {
            self.note_gap(&run, thread, &outcome);
            if matches!(outcome, End::WrongAnswer | End::NoAnswer(_)) || self.found.is_some() {
                continue;
            }
            let mut state = State { run, cost: before.cost + penalty, idle: before.idle + 1, ..before.clone() };
            if let Some(edge) = edge {
                Rc::make_mut(&mut state.labels).take_edge(edge, thread);
                (state.node, state.cost, state.idle) = (edge.to.unwrap_or(state.node), state.cost - PROGRESS, 0);
            }
            let counts = [before, &state].map(|own| own.run.run().thread_count());
            if counts[1] > counts[0] {
                Rc::make_mut(&mut state.labels).note_creation(thread, counts[0] + 1);
            }
            let is_still_blocked =
                matches!(outcome, End::Stopped(_)) && before.run.run().fingerprint() == state.run.run().fingerprint();
            if !is_still_blocked {
                let steps = Rc::make_mut(&mut state.steps);
                steps.resize(counts[1] + 1, None);
                steps[thread] = if let End::Before(step) = &outcome { Some(step.clone()) } else { None };
            }
            self.links.push(Link { before: before.link, taken: taken.clone(), script });
            state.link = Some(self.links.len() - 1);
            self.look_for_violation(&state, thread, &outcome, has_lost_block);
            let standing: Vec<bool> = state.steps.iter().map(Option::is_some).collect();
            if self.seen.insert(Digest::of((fingerprint, state.node, &state.labels, standing))) {
                self.add(state, thread);
            } else {
                self.links.pop();
            }
        }
    }

    fn note_gap(&mut self, run: &SteeredRun, thread: ThreadId, outcome: &End) {
        let (run, files) = (run.run(), &self.job.program.files);
        let place = || run.position(thread).map(|position| files.locate(position.span));
        let gap = match outcome {
            End::Stopped(Stop::Unmodelled(what)) | End::NoAnswer(Stop::Unmodelled(what)) => {
                Obstacle::new(format!("{what} is not modelled"), ADVICE).at(place())
            }
            End::NoAnswer(_) => {
                Obstacle::new("this condition of the witness is undefined in some run", ADVICE).at(place())
            }
            _ if let Some(span) = run.layout_dependence() => {
                Obstacle::new(format!("{LAYOUT_DEPENDENCE} is not modelled"), ADVICE).at(files.locate(span))
            }
            _ => return,
        };
        self.gap.get_or_insert(gap);
    }

    fn look_for_violation(&mut self, state: &State<'p>, thread: ThreadId, outcome: &End, has_lost_block: bool) {
        let (run, property) = (state.run.run(), self.job.property);
        let has_lost_block = has_lost_block && property == Property::Memory;
        if has_lost_block {
            let what = "a run along the witness loses a block, but not where the witness says";
            self.gap.get_or_insert(Obstacle::new(what, ADVICE));
        }
        if self.automaton.nodes[state.node].endings.is_empty() {
            return;
        }
        let mut endings = Vec::new();
        match outcome {
            End::Stopped(stop) if property.is_violated_by_stop(stop) => endings.push(Ending::Failure(thread)),
            End::Stopped(Stop::Blocked) if property == Property::Deadlock && run.is_deadlocked() => {
                endings.push(Ending::Later)
            }
            _ => endings.extend(has_lost_block.then_some(Ending::Later)),
        }
        if property == Property::Race {
            let access = |(thread, step): (ThreadId, &Option<Upcoming>)| match step {
                Some(Upcoming::Access(access)) => Some((thread, *access)),
                _ => None,
            };
            let accesses: Vec<_> = state.steps.iter().enumerate().filter_map(access).collect();
            for (index, a) in accesses.iter().enumerate() {
                let rivals = accesses[..index].iter().filter(|b| a.1.races_with(&b.1));
                endings.extend(rivals.map(|b| Ending::Race([b.0, a.0])));
            }
        }
        let files = &self.job.program.files;
        let stack = |&thread: &ThreadId| (thread, run.users_spans(thread).map(|span| files.locate(span)).collect());
        for ending in endings {
            let involved: Vec<_> = match &ending {
                Ending::Failure(thread) => vec![stack(thread)],
                Ending::Race(threads) => threads.iter().map(stack).collect(),
                Ending::Later => Vec::new(),
            };
            if self.found.is_none() && (involved.is_empty() || self.meets_targets(state, &involved)) {
                self.found = self.confirm(state, &ending);
            }
        }
    }

    /// Whether each target of some ending is met by a thread of its own. Each thread comes with the calls that it is in.
    fn meets_targets(&self, state: &State, involved: &[(ThreadId, Vec<Location>)]) -> bool {
        self.automaton.nodes[state.node].endings.iter().any(|targets| {
            let meets = |Target { at, thread: label }: &Target, (thread, stack): &(ThreadId, Vec<Location>)| {
                state.labels.fit(*label, *thread) != Fit::No
                    && stack.iter().any(|location| self.automaton.places.is_within(location, at))
            };
            let are_met_by = |order: &mut dyn Iterator<Item = &(ThreadId, Vec<Location>)>| {
                let mut free: Vec<_> = order.collect();
                targets.iter().all(|target| {
                    free.iter().position(|own| meets(target, own)).map(|index| free.remove(index)).is_some()
                })
            };
            are_met_by(&mut involved.iter()) || are_met_by(&mut involved.iter().rev())
        })
    }

    /// Finds values for the inputs of the way to this state, and has the interpreter run it.
    fn confirm(&mut self, state: &State, ending: &Ending) -> Option<Box<Counterexample>> {
        let (program, property) = (self.job.program, self.job.property);
        let way: Vec<_> = std::iter::successors(state.link, |&link| self.links[link].before).collect();
        let moves = way.iter().rev().map(|&link| (&*self.links[link].taken, &self.links[link].script[..]));
        let choices = steering::schedule(program, &mut self.solver, moves, |helm, taken| _ = taken.take(helm));
        let schedule = choices.ok().map(|mut choices| {
            choices.extend(if let Ending::Failure(thread) = *ending {
                Some(Choice { thread, value: 0 })
            } else {
                None
            });
            Schedule { choices, racers: if let Ending::Race(racers) = *ending { Some(racers) } else { None } }
        });
        let found = match counterexample::confirm(program, property, schedule) {
            Answer::Violated(found) => found,
            other => {
                self.gap = other.obstacle().cloned();
                return None;
            }
        };
        let threads = found.taken.last_threads.iter().zip(&found.locations);
        let involved: Vec<_> = threads.map(|(&thread, place)| (thread, vec![place.clone()])).collect();
        let is_meant = self.faults.contains(&Fault::of(program, property, &found.taken.choices).0);
        (is_meant && (!matches!(ending, Ending::Later) || self.meets_targets(state, &involved))).then_some(found)
    }
}

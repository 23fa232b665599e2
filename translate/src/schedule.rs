//! From a run of the transition system to the steps of the interpreter, by walking the threads' graphs with values.

use propter_model::interpreter::{Choice, Schedule, ThreadId};
use propter_model::system::{IDLE, INIT, Step};
use propter_model::term::{Evaluator, Valuation, Value, Values, Var};

use crate::Translation;
use crate::assemble::NOT_STARTED;
use crate::graph::{Action, Edge, Sink, ThreadIndex};
use crate::merge::{Destination, destination};
use crate::step::Origin;

/// Turns a run into choices, one transition at a time.
struct Scheduler<'t, 'p> {
    translation: &'t Translation<'p>,
    /// All of the graph's variables, also those that the system does without.
    state: Vec<Value>,
    /// The interpreter numbers threads in the order of their creation.
    numbers: Vec<Option<ThreadId>>,
    created: usize,
    pub choices: Vec<Choice>,
}

impl<'t, 'p> Scheduler<'t, 'p> {
    pub fn new(translation: &'t Translation<'p>) -> Self {
        let mut numbers = vec![None; translation.graph.threads.len()];
        numbers[0] = Some(1);
        Scheduler { translation, state: Vec::new(), numbers, created: 1, choices: Vec::new() }
    }

    pub fn number_of(&self, thread: ThreadIndex) -> Option<ThreadId> {
        self.numbers[thread]
    }

    /// `None` if the graph cannot follow the step.
    pub fn follow(&mut self, step: &Step) -> Option<()> {
        let origin = match step.transition {
            INIT => {
                let mut evaluator = Evaluator::new(&step.inputs);
                self.state = self
                    .translation
                    .graph
                    .variables
                    .all
                    .iter()
                    .map(|variable| evaluator.value(variable.initial))
                    .collect::<Option<_>>()?;
                self.translation.assembly.opening
            }
            IDLE => None,
            transition if self.translation.system().crowd_of(transition).is_some() => return None,
            transition => Some(self.translation.origin(transition)),
        };
        origin.map_or(Some(()), |origin| self.walk(origin, &step.inputs))
    }

    fn valuation<'a>(&'a self, inputs: &'a Values) -> impl Valuation + 'a {
        propter_model::system::valuation(&self.state, inputs)
    }

    fn walk(&mut self, origin: Origin, inputs: &Values) -> Option<()> {
        let thread = &self.translation.graph.threads[origin.thread];
        let control = &self.translation.controls[origin.thread];
        let mut node = origin.from;
        loop {
            let is_enabled = |&index: &usize| thread.edges[index].guard.evaluate(&self.valuation(inputs)) == Some(1);
            // A way out beside the next step is taken only on purpose.
            let is_wanted = |&index: &usize| origin.to == Destination::Stopped(index);
            let is_ordinary = |&index: &usize| !thread.edges[index].action.is_aside();
            let indices = thread.edge_indices(node);
            let index = indices.clone().filter(is_wanted).chain(indices.filter(is_ordinary)).find(is_enabled)?;
            let edge = &thread.edges[index];
            self.take(origin.thread, edge, inputs)?;
            if let Some(reached) = destination(index, edge, &control.cuts) {
                self.state[control.counter.index()] = Value::Int(control.location(reached));
                return (reached == origin.to).then_some(());
            }
            node = edge.to;
        }
    }

    fn take(&mut self, thread: ThreadIndex, edge: &Edge, inputs: &Values) -> Option<()> {
        if matches!(edge.action, Action::Guess) {
            return None;
        }
        let before = self.valuation(inputs);
        let mut evaluator = Evaluator::new(&before);
        let updates: Vec<(Var, Value)> =
            edge.updates.iter().map(|&(var, value)| Some((var, evaluator.value(value)?))).collect::<Option<_>>()?;
        drop(before);
        for (var, value) in updates {
            self.state[var.index()] = value;
        }
        let value = match edge.action {
            Action::Choose { target, .. } | Action::Load(target, _) => self.state[target.index()].as_int()?,
            Action::Checkpoint(number) => number.into(),
            Action::Fill { .. } => 1,
            Action::Spawn(child) => {
                self.created += 1;
                let Translation { crowds, controls, .. } = self.translation;
                let has_started =
                    |&&member: &&ThreadIndex| self.state[controls[member].counter.index()] != Value::Int(NOT_STARTED);
                let members = Some(crowds.members(child)).filter(|members| !members.is_empty());
                for &member in members.unwrap_or(&[child]).iter().filter(has_started) {
                    self.numbers[member].get_or_insert(self.created);
                }
                0
            }
            _ => 0,
        };
        if edge.action.is_step() {
            self.choices.push(Choice { thread: self.numbers[thread]?, value });
        }
        Some(())
    }
}

impl Translation<'_> {
    /// `None` if the steps are no run of the threads' graphs.
    pub fn schedule(&self, run: &[Step]) -> Option<Schedule> {
        let mut scheduler = Scheduler::new(self);
        let mut racers = None;
        for step in run {
            scheduler.follow(step)?;
            if let Some(Edge { action: Action::Stop(Sink::Race(other)), .. }) = self.way_out(step.transition) {
                racers =
                    Some([scheduler.number_of(*other)?, scheduler.number_of(self.origin(step.transition).thread)?]);
                break;
            }
        }
        Some(Schedule { choices: scheduler.choices, racers })
    }
}

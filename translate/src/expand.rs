//! Builds the threads' graphs by walking the program with the registers that are known constants: calls are inlined,
//! and counted loops are unrolled, so that a creation loop gives that many threads, each with its own argument.

mod allocation;
mod creation;
mod instructions;
mod recursion;
mod splitting;
mod summaries;
mod sweeps;
mod unrolling;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use propter_model::interval::Interval;
use propter_model::program::{BlockId, Exit, Function, Program};
use propter_model::property::Property;
use propter_model::scalar::POINTERS;
use propter_model::source::Span;
use propter_model::term::{Term, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Error;
use crate::Settings;
use crate::graph::{Action, ENTRY, Edge, Graph, InlinedCall, Node, Roots, Sink, Thread, ThreadIndex};
use crate::loops::{self, Element};
use crate::objects::Site;
use recursion::Call;

/// The translation gives up past this many edges, or this many for each megabyte. Two engines may translate at once.
const MOST_EDGES: usize = 6_000_000;
const EDGES_PER_MEGABYTE: usize = 1_000;
pub const RECURSIVE_CALLS: &str = "recursive calls";

/// A point that runs reach, and what is known there.
#[derive(Clone)]
struct Flow {
    node: Node,
    /// The values that are known, by the index of the function's register.
    constants: Rc<FxHashMap<usize, i128>>,
    atomic_depth: u32,
    /// A register whose values are expanded one by one, for as long as it is live.
    split: Option<Var>,
}

/// One inlined call.
struct Frame<'p> {
    function: &'p Function,
    registers: Vec<Option<Var>>,
    /// The flows that have reached each block that is not yet expanded.
    arrivals: BTreeMap<BlockId, Vec<Flow>>,
    returns: Vec<(Flow, Term)>,
    /// The blocks with a branch that constants decided.
    decided: Vec<BlockId>,
    /// The blocks that may leave a loop whose count is loosened.
    loosened: Vec<BlockId>,
    callers_roots: Option<Arc<Roots>>,
}

/// A thread whose graph is still to be built.
struct Start<'p> {
    function: &'p Function,
    argument: Term,
}

struct Expander<'p, 'c> {
    program: &'p Program,
    is_cancelled: &'c AtomicBool,
    settings: Settings,
    /// The stack objects that need a new address each time.
    escaping: FxHashSet<Site>,
    graph: Graph<'p>,
    starts: Vec<Start<'p>>,
    structures: FxHashMap<*const Function, Rc<Vec<Element>>>,
    /// For each loop, how often unrolling it was undone. Nested attempts would otherwise take exponential time.
    setbacks: FxHashMap<(*const Function, BlockId), usize>,
    thread: ThreadIndex,
    /// This thread's copies of thread-local statics, by the address of the original.
    thread_locals: FxHashMap<i128, i128>,
    /// The addresses of the stack objects of the calls that are being inlined, where their ends matter.
    stack_objects: Vec<Term>,
    roots: Arc<Roots>,
    /// For each large count of a loop, the variable that is at most that.
    loose_counts: FxHashMap<i128, Var>,
    spurious_budget: Option<Var>,
    calls: Vec<Call<'p>>,
    /// The recursive functions that have guesses about their results, each with how many.
    summarised: Vec<(&'p Function, usize)>,
    /// How many loops that are not unrolled surround the current point.
    loop_depth: usize,
    edges_before: usize,
    /// The objects from this number on are the current thread's.
    first_object: usize,
    span: Span,
    /// The innermost call that is being inlined, as an index in [`Graph::calls`].
    call: Option<u32>,
}

pub fn expand<'p>(
    program: &'p Program,
    settings: Settings,
    escaping: FxHashSet<Site>,
    is_cancelled: &AtomicBool,
) -> Result<Graph<'p>, Error> {
    let graph = Graph::new(program);
    let mut expander = Expander {
        program,
        is_cancelled,
        settings,
        escaping,
        stack_objects: Vec::new(),
        roots: Arc::default(),
        loose_counts: FxHashMap::default(),
        spurious_budget: None,
        graph,
        starts: Vec::new(),
        structures: FxHashMap::default(),
        setbacks: FxHashMap::default(),
        thread: 0,
        thread_locals: FxHashMap::default(),
        calls: Vec::new(),
        summarised: Vec::new(),
        loop_depth: 0,
        edges_before: 0,
        first_object: 0,
        span: Span::default(),
        call: None,
    };
    let entry = program.function_at(program.entry).expect("the entry point has a body");
    expander.add_thread(entry, 0.into(), None, false);
    while expander.thread < expander.starts.len() {
        expander.expand_thread();
        crate::stop_if(is_cancelled)?;
        if expander.is_too_large() {
            let needs_memory = !expander.graph.objects.is_full() && expander.most_edges() < MOST_EDGES;
            return Err(Error::TooLarge { needs_memory });
        }
        expander.edges_before += expander.current().edges.len();
        expander.thread += 1;
    }
    Ok(expander.graph)
}

impl<'p> Expander<'p, '_> {
    fn current(&mut self) -> &mut Thread {
        &mut self.graph.threads[self.thread]
    }

    fn most_edges(&self) -> usize {
        self.settings.megabytes.map_or(MOST_EDGES, |limit| limit.saturating_mul(EDGES_PER_MEGABYTE).min(MOST_EDGES))
    }

    fn is_too_large(&self) -> bool {
        self.edges_before + self.graph.threads[self.thread].edges.len() + 100 * self.starts.len() > self.most_edges()
            || self.graph.objects.is_full()
            || self.is_cancelled.load(Ordering::Relaxed)
    }

    fn checks_memory(&self) -> bool {
        self.settings.property == Property::Memory
    }

    fn expand_thread(&mut self) {
        let Start { function, argument } = self.starts[self.thread];
        self.graph.variables.owner = Some(self.thread);
        self.spurious_budget = None;
        self.first_object = self.graph.objects.mark().0;
        self.roots = Arc::new(Roots { own: self.current().given.clone(), callers: None });
        self.note_roots(ENTRY);
        self.roots = Arc::default();
        self.start_thread_locals();
        let flow = Flow { node: ENTRY, constants: Rc::default(), atomic_depth: 0, split: None };
        let epilogue = self.program.thread_end.and_then(|address| self.program.function_at(address));
        let mut returns = self.inline(function, &[argument], flow, epilogue.is_some());
        if let Some(epilogue) = epilogue {
            let result = self.graph.variables.register(None, POINTERS);
            let mut flows = Vec::new();
            self.roots = Arc::new(Roots { own: vec![result], callers: None });
            for (mut flow, value) in returns {
                self.step(&mut flow, Action::Local, true.into(), vec![(result, value)]);
                flows.push(flow);
            }
            self.roots = Arc::default();
            returns = self.join(flows).map_or(Vec::new(), |flow| self.inline(epilogue, &[result.term()], flow, false));
        }
        for (flow, result) in returns {
            self.end_thread(flow, result);
        }
        self.stack_objects.clear();
        self.graph.variables.owner = None;
        self.current().index_edges();
    }

    fn end_thread(&mut self, mut flow: Flow, result: Term) {
        let own = self.current().result;
        let mut ending = self.stack_objects.clone();
        ending.extend(self.thread_locals.values().filter(|_| self.checks_memory()).map(|&address| Term::from(address)));
        self.roots = Arc::new(Roots { own: vec![own], callers: None });
        self.step(&mut flow, Action::Local, true.into(), vec![(own, result)]);
        flow.atomic_depth = 0;
        if self.settings.seeks_leaks {
            // A thread that has ended can check nothing, so its objects end first.
            self.end_lives(&mut flow, &ending, Action::Local);
            ending.clear();
        }
        self.end_lives(&mut flow, &ending, Action::EndThread);
    }

    fn note_roots(&mut self, node: Node) {
        if self.settings.seeks_leaks {
            let (roots, thread) = (self.roots.clone(), self.current());
            thread.roots.resize(thread.node_count(), roots.clone());
            thread.roots[node] = roots;
        }
    }

    /// Sets the roots to those of a position in the call.
    fn stand_at(&mut self, frame: &mut Frame, block: BlockId, position: usize, without: Option<Var>) {
        if self.settings.seeks_leaks {
            let function = frame.function;
            let live = function.plan().live_at(function, block, position).iter().filter(|&&live| Some(live) != without);
            let own = live.chain(&function.pointer_variables).map(|&register| self.variable(frame, register)).collect();
            self.roots = Arc::new(Roots { own, callers: frame.callers_roots.clone() });
        }
    }

    fn add_node(&mut self, in_atomic: bool) -> Node {
        let node = self.current().add_node(in_atomic);
        self.note_roots(node);
        node
    }

    fn link(&mut self, from: Node, to: Node, action: Action, guard: Term, updates: Vec<(Var, Term)>) {
        let (span, call) = (self.span, self.call);
        self.current().edges.push(Edge { from, to, action, guard, updates, span, call });
    }

    /// Adds an edge to a new node, and moves the flow there.
    fn step(&mut self, flow: &mut Flow, action: Action, guard: Term, updates: Vec<(Var, Term)>) {
        let next = self.add_node(flow.atomic_depth > 0);
        self.link(std::mem::replace(&mut flow.node, next), next, action, guard, updates);
    }

    fn act(&mut self, flow: &mut Flow, action: Action) {
        self.step(flow, action, true.into(), Vec::new());
    }

    fn stop(&mut self, mut flow: Flow, sink: Sink) {
        flow.atomic_depth = 0;
        self.act(&mut flow, Action::Stop(sink));
    }

    /// The flow that goes on where the condition holds.
    fn case(&mut self, flow: &Flow, condition: Term) -> Option<Flow> {
        let mut flow = (!condition.is_false()).then(|| flow.clone())?;
        if !condition.is_true() {
            self.step(&mut flow, Action::Local, condition, Vec::new());
        }
        Some(flow)
    }

    /// Leads a flow to a node that is there already.
    fn lead_to(&mut self, flow: Flow, target: &Flow) {
        if flow.atomic_depth == target.atomic_depth {
            self.link(flow.node, target.node, Action::Local, true.into(), Vec::new());
        } else {
            self.stop(flow, Sink::Unmodelled("an atomic section that is open on only some of the paths here".into()));
        }
    }

    fn keep_common(constants: &mut Rc<FxHashMap<usize, i128>>, other: &Flow) {
        if !Rc::ptr_eq(constants, &other.constants) {
            Rc::make_mut(constants).retain(|register, value| other.constants.get(register) == Some(value));
        }
    }

    /// Leads the flows to one new node.
    fn gather(&mut self, flows: Vec<Flow>) -> Option<Flow> {
        let mut joined = flows.first()?.clone();
        joined.node = self.add_node(joined.atomic_depth > 0);
        for flow in flows {
            Self::keep_common(&mut joined.constants, &flow);
            self.lead_to(flow, &joined);
        }
        Some(joined)
    }

    fn join(&mut self, mut flows: Vec<Flow>) -> Option<Flow> {
        if flows.len() == 1 { flows.pop() } else { self.gather(flows) }
    }

    fn variable(&mut self, frame: &mut Frame, register: Var) -> Var {
        *frame.registers[register.index()].get_or_insert_with(|| {
            let name = frame.function.registers[register.index()].as_deref().map(Into::into);
            self.graph.variables.register(name, register.range())
        })
    }

    fn term(&mut self, frame: &mut Frame, flow: &Flow, term: Term) -> Term {
        term.substitute(|register| {
            Some(
                flow.constants
                    .get(&register.index())
                    .map_or_else(|| self.variable(frame, register).term(), |&value| value.into()),
            )
        })
    }

    /// The update that gives a register a value.
    fn set(&mut self, frame: &mut Frame, flow: &mut Flow, register: Var, value: Term) -> (Var, Term) {
        match value.as_constant() {
            Some(value) => {
                Rc::make_mut(&mut flow.constants).insert(register.index(), value);
            }
            None => {
                self.overwrite(frame, flow, register);
            }
        }
        (self.variable(frame, register), value)
    }

    /// The variable of a register that is about to get an unknown value.
    fn overwrite(&mut self, frame: &mut Frame, flow: &mut Flow, register: Var) -> Var {
        if flow.constants.contains_key(&register.index()) {
            Rc::make_mut(&mut flow.constants).remove(&register.index());
        }
        self.variable(frame, register)
    }

    /// Gives the flows that return, each with its result. Their constants are the callee's. With `steps_out`, each
    /// return is a step.
    fn inline(&mut self, function: &'p Function, arguments: &[Term], flow: Flow, steps_out: bool) -> Vec<(Flow, Term)> {
        let mut flow = match self.recurse(function, arguments, flow) {
            ControlFlow::Continue(flow) => flow,
            ControlFlow::Break(returns) => return returns,
        };
        let registers = vec![None; function.registers.len()];

        let (callers_roots, older_objects) = (Some(self.roots.clone()), self.stack_objects.len());
        let mut frame = Frame {
            function,
            registers,
            arrivals: Default::default(),
            returns: Vec::new(),
            decided: Default::default(),
            loosened: Default::default(),
            callers_roots,
        };
        self.stand_at(&mut frame, 0, 0, None);
        flow.constants = Rc::default();
        flow.split = None;
        let arguments = arguments.iter().copied().chain(std::iter::repeat(0.into()));
        let updates = function.parameters.iter().zip(arguments);
        let updates: Vec<_> = updates
            .map(|(&parameter, value)| self.set(&mut frame, &mut flow, parameter, fitted(value, parameter.range())))
            .collect();
        if !updates.is_empty() {
            self.step(&mut flow, Action::Local, true.into(), updates);
        }
        let (call, flow) = self.enter(&mut frame, flow);
        let is_loop = call.is_loop();
        frame.arrivals.insert(0, vec![flow]);
        let structure = self.structures.entry(function).or_insert_with(|| Rc::new(loops::structure(function))).clone();
        self.calls.push(call);
        let caller = self.call.replace(self.graph.calls.len() as u32);
        self.graph.calls.push(InlinedCall { function, span: self.span, caller });
        self.loop_depth += usize::from(is_loop);
        self.elements(&mut frame, &structure);
        self.loop_depth -= usize::from(is_loop);
        self.call = caller;
        self.leave(&mut frame.returns);
        if steps_out {
            let ending = self.stack_objects.split_off(older_objects);
            for (flow, _) in &mut frame.returns {
                self.roots = self.current().roots.get(flow.node).cloned().unwrap_or_default();
                self.end_lives(flow, &ending, Action::Leave);
            }
        }
        self.roots = frame.callers_roots.unwrap_or_default();
        frame.returns
    }

    fn elements(&mut self, frame: &mut Frame<'p>, elements: &[Element]) {
        for element in elements {
            match element {
                _ if self.is_too_large() => return,
                Element::Loop(inner) if self.unroll(frame, inner) => {}
                Element::Loop(inner) => self.keep_loop(frame, inner),
                Element::Block(block) => {
                    let flows = frame.arrivals.remove(block).unwrap_or_default();
                    for flows in self.cases_to_keep(frame.function, *block, flows) {
                        if let Some(flow) = self.join(flows) {
                            self.block(frame, *block, 0, flow);
                        }
                    }
                }
            }
        }
    }

    /// Inside a library model, the place is that of the user's call, also after the model has called back.
    fn move_to(&mut self, span: Span) {
        match self.call.map(|call| &self.graph.calls[call as usize]) {
            _ if span.line == 0 => {}
            _ if self.program.files.is_users(span) => self.span = span,
            Some(call) if call.caller.is_some() && call.span.line > 0 => self.span = call.span,
            _ => {}
        }
    }

    /// Expands a block from its instruction at `start` on.
    fn block(&mut self, frame: &mut Frame<'p>, id: BlockId, start: usize, mut flow: Flow) {
        let block = &frame.function.blocks[id];
        for (position, (instruction, span)) in block.instructions.iter().enumerate().skip(start) {
            self.move_to(*span);
            self.stand_at(frame, id, position, None);
            self.note_roots(flow.node);
            if let Some(cases) = self.split(frame, &flow, instruction) {
                return cases.into_iter().for_each(|case| self.block(frame, id, position + 1, case));
            }
            let Some(next) = self.instruction(frame, flow, instruction, (id, position)) else { return };
            flow = next;
        }
        self.move_to(block.exit.1);
        self.stand_at(frame, id, block.instructions.len(), None);
        self.note_roots(flow.node);
        match &block.exit.0 {
            Exit::Jump(target) => frame.arrivals.entry(*target).or_default().push(flow),
            Exit::Branch(cases) => {
                for &(condition, target) in cases {
                    let condition = self.term(frame, &flow, condition);
                    let condition = if frame.loosened.contains(&id) && cases.len() == 2 {
                        self.loosened(condition)
                    } else {
                        condition
                    };
                    if condition.is_true() {
                        frame.decided.push(id);
                    }
                    if let Some(taken) = self.case(&flow, condition) {
                        frame.arrivals.entry(target).or_default().push(taken);
                    }
                }
            }
            Exit::Return(result) => {
                let result = self.term(frame, &flow, *result);
                frame.returns.push((flow, result));
            }
            Exit::EndThread(result) => {
                let result = self.term(frame, &flow, *result);
                self.end_thread(flow, result);
            }
            Exit::EndProgram => self.stop(flow, Sink::EndProgram),
            Exit::Fail(failure) => self.stop(flow, Sink::Fail(*failure)),
            Exit::Unmodelled(what) => self.stop(flow, Sink::Unmodelled(what.as_str().into())),
        }
    }
}

/// A value as the interpreter passes it to a register of another type.
fn fitted(value: Term, range: Interval) -> Term {
    if range != POINTERS { value.wrap(range) } else { value }
}

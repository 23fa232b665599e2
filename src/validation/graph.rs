//! A GraphML witness as an automaton.
//!
//! Its edges speak of the producer's control-flow graph, which we do not have. So each is matched with the operations of
//! its kind on its line. A run that is accepted has passed a path of edges in order, each with its assumption.

use propter_frontend::Error;
use propter_frontend::annotation::{Moment, Point, Role};
use propter_model::library::{self, functions_with};
use propter_report::witness::content::{self, Graph, Position};
use rustc_hash::{FxHashMap, FxHashSet};

use super::automaton::{Builder, Edge, Label, Node, Target, outcome};
use super::places::{ERROR_FUNCTION, Places};

/// Points, each with a moment other than its own or with none.
type Operations = Vec<(usize, Option<Moment>)>;

struct Matcher<'a> {
    places: &'a Places,
    /// The first point of each function that has a body.
    entries: FxHashMap<&'a str, usize>,
}

pub fn build(builder: &mut Builder, graph: &Graph) -> Result<(), Error> {
    let name = builder.automaton.name.clone();
    let mut labels = FxHashMap::<&str, Label>::default();
    for name in graph.edges.iter().flat_map(|edge| edge.thread.iter().chain(&edge.creates)) {
        let next = labels.len();
        labels.entry(name).or_insert(next);
    }
    let label = |name: &Option<String>| name.as_deref().map(|name| labels[name]);
    let matcher = Matcher::new(&builder.automaton.places);
    let assumptions: Vec<_> = graph.edges.iter().map(|edge| assumption_of(graph, edge)).collect();
    let matched = |(edge, assumption): (_, &Option<String>)| matcher.operations(edge, assumption.as_deref());
    let matched: Vec<_> = graph.edges.iter().zip(&assumptions).map(matched).collect();
    let main = matcher.entries.get("main").copied();

    let mut nodes = vec![Node::default(); graph.nodes.len()];
    let mut shortcuts = vec![Vec::new(); graph.nodes.len()];
    for ((written, assumption), operations) in graph.edges.iter().zip(assumptions).zip(matched) {
        let to = Some(written.target).filter(|&target| !graph.nodes[target].is_sink);
        let starts_main = written.creates.is_some() && written.enters.as_deref() == Some("main");
        let keeps_mark = operations.is_none();
        // What comes before `main`, such as the value of a global variable, can be tested at its start.
        let Some(operations) = operations.or_else(|| assumption.as_ref().and(Some(vec![(main?, None)]))) else {
            shortcuts[written.source].extend(to);
            continue;
        };
        if operations.is_empty() && to.is_some() {
            let doubt = format!("{name}:{}: no operation of the program matches this edge", written.line);
            builder.automaton.doubt.get_or_insert(doubt);
        }
        if starts_main {
            builder.automaton.first_thread = label(&written.creates);
        }
        let is_exact = written.control.is_some() || written.result_of.is_some();
        let mut condition = |text: Option<&str>| text.map_or(Ok(None), |text| builder.condition(written.line, text));
        nodes[written.source].edges.push(Edge {
            to,
            thread: label(&written.thread),
            test: condition(written.control.map(outcome))?,
            assumption: condition(assumption.as_deref())?,
            creates: label(&written.creates).filter(|_| !starts_main),
            is_optional: assumption.is_some() && !is_exact && (operations.len() > 1 || written.enters.is_some()),
            keeps_mark,
            starts_round: graph.nodes[written.source].is_cycle_head,
            marks: operations.into_iter().map(|(point, moment)| builder.mark(point, moment)).collect(),
        });
    }
    add_endings(graph, &mut nodes, label);
    let automaton = &mut builder.automaton;
    (automaton.nodes, automaton.entry) = (without_shortcuts(graph, &nodes, &shortcuts), graph.entry);
    automaton.is_tolerant = true;
    automaton.doubt.get_or_insert(format!("{name}: its edges are matched by their lines alone"));
    Ok(())
}

/// With the invariant of the node that the edge leads to, as one expression.
fn assumption_of(graph: &Graph, edge: &content::Edge) -> Option<String> {
    let texts = edge.assumption.iter().chain(&graph.nodes[edge.target].invariant);
    let parts = texts.flat_map(|text| text.split(';')).filter(|part| !part.trim().is_empty());
    parts.map(|part| format!("({part})")).reduce(|all, next| all + " && " + &next)
}

/// The operation that fails is never over, and neither are the two of a race. So their edges are targets.
fn add_endings(graph: &Graph, nodes: &mut [Node], label: impl Fn(&Option<String>) -> Option<Label>) {
    for (node, written) in nodes.iter_mut().zip(&graph.nodes) {
        node.endings.extend(written.is_violation.then(Vec::new));
    }
    for count in 0..2 {
        for edge in graph.edges.iter().filter(|edge| assumption_of(graph, edge).is_none() && edge.control.is_none()) {
            let Some(line) = edge.start_line else { continue };
            let at = Position { file: String::new(), line, column: None, function: None };
            let target = Target { at, thread: label(&edge.thread) };
            let later = nodes[edge.target].endings.iter().filter(|later| later.len() == count);
            let longer: Vec<_> = later.map(|later| [later, std::slice::from_ref(&target)].concat()).collect();
            nodes[edge.source].endings.extend(longer);
        }
    }
}

/// Each node gets the edges and endings of those that its shortcuts lead to.
fn without_shortcuts(graph: &Graph, nodes: &[Node], shortcuts: &[Vec<usize>]) -> Vec<Node> {
    let merged = |start: usize| {
        let mut node = Node::default();
        let (mut seen, mut waiting) = (FxHashSet::default(), vec![(start, false)]);
        while let Some((index, has_passed_head)) = waiting.pop() {
            if seen.insert(index) {
                let starts_round = has_passed_head || graph.nodes[index].is_cycle_head;
                node.edges.extend(nodes[index].edges.iter().map(|edge| Edge { starts_round, ..edge.clone() }));
                node.endings.extend(nodes[index].endings.iter().cloned());
                waiting.extend(shortcuts[index].iter().map(|&next| (next, starts_round)));
            }
        }
        node
    };
    (0..nodes.len()).map(merged).collect()
}

impl<'a> Matcher<'a> {
    fn new(places: &'a Places) -> Matcher<'a> {
        let entries = places.points.iter().enumerate().filter(|(_, point)| point.role == Role::Entry);
        let entries = entries.map(|(index, point)| (point.function.as_str(), index));
        Matcher { places, entries: entries.filter(|entry| entry.0 != ERROR_FUNCTION).collect() }
    }

    /// The points that fit, on the line if there is one.
    fn select(&self, line: Option<u32>, moment: Option<Moment>, fits: impl Fn(&Point) -> bool) -> Operations {
        let all = line.map_or_else(
            || (0..self.places.points.len()).collect(),
            |line| Vec::from_iter(self.places.on_line("", line)),
        );
        let is_meant = |point: &Point| point.function != ERROR_FUNCTION && fits(point);
        all.into_iter().filter(|&index| is_meant(&self.places.points[index])).map(|index| (index, moment)).collect()
    }

    /// `None` if the edge stands for nothing that a run does here, such as a global declaration or a thread's end.
    fn operations(&self, edge: &content::Edge, assumption: Option<&str>) -> Option<Operations> {
        let line = edge.start_line;
        let or = |first: Operations, second: &dyn Fn() -> Operations| if first.is_empty() { second() } else { first };
        let calls = |line, moment, name: &str| {
            self.select(line, moment, |point| point.role == Role::Call && point.callee.as_deref() == Some(name))
        };
        if let Some(function) = edge.result_of.as_deref().filter(|_| assumption.is_some_and(|it| it.contains('\\'))) {
            return Some(calls(line, Some(Moment::Return), function));
        }
        if let Some(function) = edge.enters.as_deref() {
            let own = calls(line, None, function);
            return Some(match self.entries.get(function) {
                Some(&entry) if own.is_empty() || line.is_none() || assumption.is_some() => vec![(entry, None)],
                _ => own,
            });
        }
        if edge.creates.is_some() {
            let creators = functions_with(library::Role::CreatesThread);
            let direct = creators.flat_map(|creator| calls(line, None, creator)).collect();
            return Some(or(direct, &|| self.select(line, None, |point| point.role == Role::Call)));
        }
        if edge.control.is_some() {
            return Some(self.select(line, None, |point| point.role == Role::Test));
        }
        if let Some(function) = edge.leaves.as_deref() {
            let returns =
                self.select(line, None, |own| line.is_some() && own.role == Role::Jump && own.function == function);
            return Some(or(returns, &|| calls(None, Some(Moment::Return), function))).filter(|own| !own.is_empty());
        }
        let heads = || {
            let loops = self.select(line, None, |point| matches!(point.role, Role::LoopHead | Role::Label));
            or(loops, &|| self.select(line, None, |point| point.role == Role::Entry))
        };
        let Some(line) = line else {
            return if edge.enters_loop_head { Some(heads()) } else { assumption.map(|_| Vec::new()) };
        };
        let plain = self.on_line(line, assumption.is_some());
        if plain.is_empty() && self.is_outside_code(line) { None } else { Some(or(plain, &heads)) }
    }

    /// The moments at which an operation of the line has had its effect.
    fn on_line(&self, line: u32, has_assumption: bool) -> Operations {
        let mut operations = self.select(Some(line), Some(Moment::After), |point| point.role == Role::Simple);
        // The end of a statement stands for the library calls in it.
        let (has_statement, needs_others) = (!operations.is_empty(), !has_assumption || operations.is_empty());
        operations.extend(self.select(Some(line), None, |point| match point.role {
            Role::Test | Role::Switch | Role::Jump => needs_others,
            Role::Call => match point.callee.as_deref() {
                Some(ERROR_FUNCTION | "__VERIFIER_error") => true,
                // A witness may list a join that never returns.
                Some(name) if functions_with(library::Role::JoinsThread).any(|own| own == name) => !has_assumption,
                Some(name) if !self.entries.contains_key(name) => !has_statement && !has_assumption,
                _ => needs_others,
            },
            _ => false,
        }));
        operations
    }

    fn is_outside_code(&self, line: u32) -> bool {
        let file = self.places.file("");
        let mut functions =
            self.entries.values().map(|&index| &self.places.points[index]).filter(|own| own.file == file);
        functions.clone().any(|own| line <= own.last_line)
            && functions.all(|own| line <= own.line || own.last_line <= line)
    }
}

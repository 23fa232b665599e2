//! Witness format 1.0: an automaton in GraphML. A violation is one path, or a lasso.

use std::collections::HashMap;

use propter_model::interpreter::ThreadId;
use quick_xml::escape::escape;

use super::Heading;
use crate::printable;
use crate::result::evidence::{Action, Event, Itinerary};

const START: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
"#;

/// The element that has them, their type, and the keys.
const KEYS: [(&str, &str, &str); 6] = [
    (
        "graph",
        "string",
        "witness-format-version witness-type sourcecodelang producer specification programfile programhash \
         architecture creationtime",
    ),
    ("node", "boolean", "entry violation cyclehead"),
    ("node", "string", "invariant"),
    ("edge", "string", "threadId createThread enterFunction assumption assumption.resultfunction"),
    ("edge", "int", "startline"),
    ("edge", "boolean", "enterLoopHead"),
];

type Data = Vec<(&'static str, String)>;

pub fn write(heading: &Heading, violation: Option<&Itinerary>) -> String {
    let mut text = String::from(START);
    for (element, kind, keys) in KEYS {
        for key in keys.split(' ') {
            let default = if kind == "boolean" { "<default>false</default>" } else { "" };
            text +=
                &format!(r#" <key id="{key}" attr.name="{key}" attr.type="{kind}" for="{element}">{default}</key>"#);
            text += "\n";
        }
    }
    text += " <graph edgedefault=\"directed\">\n";
    for datum in graph_data(heading, violation.is_some()) {
        text += &format!("  {}\n", elements(&[datum]));
    }
    let (edges, cycle_head) = violation.map(edges).unwrap_or_default();
    let last = edges.len() - usize::from(cycle_head.is_some());
    for node in 0..=last {
        let marks = [
            ("entry", "true", node == 0),
            ("violation", "true", node == last && violation.is_some() && cycle_head.is_none()),
            ("cyclehead", "true", cycle_head == Some(node)),
            ("invariant", "1", cycle_head == Some(node)),
        ];
        let marks: Data = marks.iter().filter(|mark| mark.2).map(|mark| (mark.0, mark.1.into())).collect();
        text += &format!("  <node id=\"N{node}\">{}</node>\n", elements(&marks));
    }
    for (source, data) in edges.iter().enumerate() {
        let target = cycle_head.filter(|_| source == last).unwrap_or(source + 1);
        text += &format!("  <edge source=\"N{source}\" target=\"N{target}\">{}</edge>\n", elements(data));
    }
    text + " </graph>\n</graphml>\n"
}

fn elements(data: &[(&str, String)]) -> String {
    data.iter().map(|(key, value)| format!("<data key=\"{key}\">{}</data>", escape(printable(value)))).collect()
}

fn graph_data(heading: &Heading, is_violation: bool) -> Data {
    let mut data: Data = vec![
        ("witness-format-version", "1.0".into()),
        ("witness-type", if is_violation { "violation_witness" } else { "correctness_witness" }.into()),
        ("sourcecodelang", "C".into()),
        ("producer", concat!("propter ", env!("CARGO_PKG_VERSION")).into()),
        ("programfile", heading.files[0].0.clone()),
        ("programhash", heading.files[0].1.clone()),
        ("architecture", format!("{}bit", heading.pointer_bits)),
        ("creationtime", heading.time.clone()),
    ];
    data.extend(heading.specification.iter().map(|line| ("specification", line.clone())));
    data
}

struct Path {
    has_threads: bool,
    edges: Vec<Data>,
    /// The start function of each thread that has not run yet.
    unstarted: HashMap<ThreadId, String>,
}

/// Edge `n` leaves node `n`. With them comes the node that the last edge goes back to, if the run is endless.
fn edges(itinerary: &Itinerary) -> (Vec<Data>, Option<usize>) {
    let mut path = Path { has_threads: itinerary.has_threads, edges: Vec::new(), unstarted: HashMap::new() };
    let first_thread = itinerary.has_threads.then(|| ("createThread", "0".into()));
    path.add(1, [("enterFunction", "main".into())].into_iter().chain(first_thread).collect());
    path.follow(&itinerary.stem);
    let Some(cycle) = &itinerary.cycle else {
        itinerary.targets.iter().for_each(|(thread, place)| path.add(*thread, vec![line(place.line)]));
        return (path.edges, None);
    };
    cycle.iter().for_each(|event| path.start(event.thread));
    let thread = itinerary.targets.first().map_or(1, |target| target.0);
    let to_loop_head = vec![("enterLoopHead", "true".into())];
    path.add(thread, to_loop_head.clone());
    let head = path.edges.len();
    path.follow(cycle);
    if path.edges.len() == head {
        path.add(thread, itinerary.targets.iter().take(1).map(|(_, place)| line(place.line)).collect());
    }
    path.add(thread, to_loop_head);
    (path.edges, Some(head))
}

fn line(number: u32) -> (&'static str, String) {
    ("startline", number.to_string())
}

impl Path {
    fn start(&mut self, thread: ThreadId) {
        if let Some(function) = self.unstarted.remove(&thread) {
            self.add(thread, vec![("enterFunction", function)]);
        }
    }

    fn add(&mut self, thread: ThreadId, mut data: Data) {
        self.start(thread);
        if self.has_threads {
            data.push(("threadId", (thread - 1).to_string()));
        }
        self.edges.push(data);
    }

    fn follow(&mut self, events: &[Event]) {
        for Event { thread, statement, action } in events {
            let mut data = vec![line(statement.line)];
            match action {
                Action::Arrives => {
                    self.start(*thread);
                    continue;
                }
                Action::Acts => {}
                Action::Receives { constraint, variable: Some(variable), .. } => {
                    data.push(("assumption", constraint.replace("\\result", variable) + ";"));
                }
                Action::Receives { function, constraint, .. } => {
                    data.push(("assumption", format!("{constraint};")));
                    data.push(("assumption.resultfunction", function.clone()));
                }
                Action::Creates { thread: child, function, .. } => {
                    data.push(("createThread", (child - 1).to_string()));
                    self.unstarted.insert(*child, function.clone());
                }
            }
            self.add(*thread, data);
        }
    }
}

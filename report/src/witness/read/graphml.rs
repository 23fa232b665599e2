//! Witness format 1.0.

use std::collections::HashMap;

use roxmltree::Document;

use super::Mistake;
use crate::witness::content::{Content, Edge, Graph, Node, Witness};

type Element<'a> = roxmltree::Node<'a, 'a>;

/// The parser recurses, and a witness needs four levels.
const DEEPEST_NESTING: usize = 32;

struct Reader<'a> {
    line_starts: Vec<usize>,
    /// By the element that it is for and its key, the value of a datum that is left out.
    defaults: HashMap<(&'a str, &'a str), &'a str>,
}

fn children<'a>(parent: Element<'a>, name: &'static str) -> impl Iterator<Item = Element<'a>> {
    parent.children().filter(move |child| child.tag_name().name() == name)
}

fn data<'a>(element: Element<'a>, key: &str) -> impl Iterator<Item = &'a str> {
    let own = children(element, "data").filter(move |datum| datum.attribute("key") == Some(key));
    own.map(|datum| datum.text().unwrap_or_default().trim())
}

pub fn read(text: &str) -> Result<Witness, Mistake> {
    let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
    let mut reader = Reader { line_starts, defaults: HashMap::new() };
    reader.limit_nesting(text)?;
    let document = Document::parse(text).map_err(|error| (error.pos().row, format!("this is no XML: {error}")))?;
    for key in children(document.root_element(), "key") {
        if let (Some(id), Some(default)) = (key.attribute("id"), children(key, "default").find_map(|own| own.text())) {
            reader.defaults.insert((key.attribute("for").unwrap_or_default(), id), default.trim());
        }
    }
    let graph = children(document.root_element(), "graph").next().ok_or((1, "there is no `graph`".into()))?;
    let mut witness = Witness {
        specification: data(graph, "specification").collect(),
        hashes: data(graph, "programhash").filter(|hash| hash.len() == 64).map(String::from).collect(),
        pointer_bits: reader.choice(graph, "architecture", [("32bit", 32), ("64bit", 64)])?,
        ..Witness::default()
    };
    reader.choice(graph, "sourcecodelang", [("C", ())])?;
    match reader.choice(graph, "witness-type", [("violation_witness", true), ("correctness_witness", false)])? {
        None => return Err((reader.line_of(graph), "the graph has no `witness-type`".into())),
        Some(true) => witness.content = Content::Graph(reader.graph(graph)?),
        Some(false) => {
            let claiming = children(graph, "node").find(|&node| reader.invariant(node).is_some());
            witness.unsupported.extend(claiming.map(|node| (reader.line_of(node), "an invariant in GraphML".into())));
        }
    }
    Ok(witness)
}

impl<'a> Reader<'a> {
    fn line_at(&self, offset: usize) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32
    }

    fn line_of(&self, element: Element) -> u32 {
        self.line_at(element.range().start)
    }

    fn limit_nesting(&self, text: &str) -> Result<(), Mistake> {
        use quick_xml::events::Event;
        let (mut events, mut depth) = (quick_xml::Reader::from_str(text), 0usize);
        while depth <= DEEPEST_NESTING {
            match events.read_event() {
                Ok(Event::Start(_)) => depth += 1,
                Ok(Event::End(_)) => depth = depth.saturating_sub(1),
                Ok(Event::Eof) => return Ok(()),
                Ok(_) => {}
                Err(error) => {
                    return Err((self.line_at(events.error_position() as usize), format!("this is no XML: {error}")));
                }
            }
        }
        let line = self.line_at(events.buffer_position() as usize);
        Err((line, format!("elements nest deeper than the limit of {DEEPEST_NESTING}")))
    }

    fn text(&self, element: Element<'a>, key: &'a str) -> Option<&'a str> {
        let default = || self.defaults.get(&(element.tag_name().name(), key)).copied();
        data(element, key).next().or_else(default).filter(|text| !text.is_empty())
    }

    fn choice<T, const N: usize>(
        &self,
        element: Element<'a>,
        key: &'a str,
        values: [(&str, T); N],
    ) -> Result<Option<T>, Mistake> {
        let Some(text) = self.text(element, key) else { return Ok(None) };
        let expected = values.each_ref().map(|value| value.0).join("` or `");
        let found = values.into_iter().find(|value| value.0.eq_ignore_ascii_case(text)).map(|value| Some(value.1));
        found.ok_or_else(|| (self.line_of(element), format!("`{key}` is `{text:.40}`; expected `{expected}`")))
    }

    fn flag(&self, element: Element<'a>, key: &'a str) -> Result<bool, Mistake> {
        Ok(self.choice(element, key, [("true", true), ("false", false)])? == Some(true))
    }

    /// `None` for one that says nothing.
    fn invariant(&self, node: Element<'a>) -> Option<String> {
        self.text(node, "invariant").filter(|text| !["1", "true"].contains(text)).map(String::from)
    }

    fn graph(&self, graph: Element<'a>) -> Result<Graph, Mistake> {
        let (mut nodes, mut entries, mut indices) = (Vec::new(), Vec::new(), HashMap::new());
        for node in children(graph, "node") {
            if node.attribute("id").is_none_or(|id| indices.insert(id, nodes.len()).is_some()) {
                return Err((self.line_of(node), "a node needs an `id` of its own".into()));
            }
            entries.extend(self.flag(node, "entry")?.then_some(nodes.len()));
            nodes.push(Node {
                is_sink: self.flag(node, "sink")?,
                is_violation: self.flag(node, "violation")?,
                is_cycle_head: self.flag(node, "cyclehead")?,
                invariant: self.invariant(node),
            });
        }
        let [entry] = entries[..] else {
            return Err((self.line_of(graph), format!("the graph has {} entry nodes, and needs one", entries.len())));
        };
        if !nodes.iter().any(|node| node.is_violation || node.is_cycle_head) {
            return Err((self.line_of(graph), "no node is a `violation` or a `cyclehead`".into()));
        }
        let edges = children(graph, "edge").map(|edge| self.edge(edge, &indices)).collect::<Result<_, _>>()?;
        Ok(Graph { nodes, entry, edges })
    }

    fn edge(&self, edge: Element<'a>, indices: &HashMap<&str, usize>) -> Result<Edge, Mistake> {
        let line = self.line_of(edge);
        let node = |end: &str| {
            let index = edge.attribute(end).and_then(|id| indices.get(id).copied());
            index.ok_or_else(|| (line, format!("the `{end}` of this edge is no node")))
        };
        let text = |key| self.text(edge, key).map(String::from);
        let number = |text: String| text.parse().map_err(|_| (line, format!("`{text:.40}` is no line number")));
        Ok(Edge {
            line,
            source: node("source")?,
            target: node("target")?,
            start_line: text("startline").or_else(|| text("endline")).map(number).transpose()?,
            thread: text("threadId"),
            creates: text("createThread"),
            enters: text("enterFunction"),
            leaves: text("returnFromFunction").or_else(|| text("returnFrom")),
            enters_loop_head: self.flag(edge, "enterLoopHead")?,
            control: self.choice(edge, "control", [("condition-true", true), ("condition-false", false)])?,
            assumption: text("assumption"),
            result_of: text("assumption.resultfunction"),
        })
    }
}

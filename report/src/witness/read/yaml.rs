//! Witness format 2, and the invariants of its forerunner 0.1.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_saphyr::Spanned;

use super::Mistake;
use crate::witness::content::{
    Action, Content, Ghost, Invariant, Invariants, Kind, Position, Segment, Update, Waypoint, Witness,
};

/// A run of a hundred thousand statements stays below this.
const MOST_NODES: usize = 20_000_000;

#[derive(Deserialize)]
#[serde(expecting = "an entry of a witness")]
struct Entry {
    entry_type: String,
    metadata: Metadata,
    content: Option<Body>,
    /// These are of format 0.1.
    location: Option<Location>,
    #[serde(alias = "location_invariant")]
    loop_invariant: Option<OldInvariant>,
}

#[derive(Deserialize)]
struct Metadata {
    format_version: String,
    task: Option<Task>,
}

#[derive(Deserialize)]
struct Task {
    specification: Option<String>,
    data_model: Option<DataModel>,
    #[serde(rename = "language")]
    _language: Option<Language>,
    #[serde(default)]
    input_file_hashes: BTreeMap<String, String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum DataModel {
    Ilp32,
    Lp64,
}

#[derive(Deserialize)]
enum Language {
    C,
}

enum Body {
    Items(Vec<Spanned<Item>>),
    Ghosts(Ghosts),
}

/// A derived untagged enum would lose the lines.
impl<'de> Deserialize<'de> for Body {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Body, D::Error> {
        struct Either;
        impl<'de> Visitor<'de> for Either {
            type Value = Body;

            fn expecting(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                out.write_str("segments, invariants or ghost variables")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Body, A::Error> {
                Deserialize::deserialize(SeqAccessDeserializer::new(items)).map(Body::Items)
            }

            fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Body, A::Error> {
                Deserialize::deserialize(MapAccessDeserializer::new(fields)).map(Body::Ghosts)
            }
        }
        deserializer.deserialize_any(Either)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Item {
    segment: Option<Vec<Spanned<Wrapped>>>,
    invariant: Option<WrittenInvariant>,
    contract: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Wrapped {
    waypoint: WrittenWaypoint,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WrittenWaypoint {
    #[serde(rename = "type")]
    kind: Kind,
    action: Action,
    location: Location,
    constraint: Option<Expression>,
    thread_id: Option<u32>,
}

#[derive(Deserialize)]
struct Location {
    file_name: Option<String>,
    line: u32,
    column: Option<u32>,
    function: Option<String>,
}

#[derive(Deserialize)]
struct Expression {
    value: String,
}

#[derive(Deserialize)]
struct WrittenInvariant {
    #[serde(rename = "type")]
    kind: String,
    location: Option<Location>,
    value: Option<String>,
    #[serde(default)]
    labels: Vec<String>,
}

#[derive(Deserialize)]
struct OldInvariant {
    string: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Ghosts {
    #[serde(default)]
    ghost_variables: Vec<Spanned<WrittenGhost>>,
    #[serde(default)]
    ghost_updates: Vec<Spanned<WrittenUpdate>>,
}

#[derive(Deserialize)]
struct WrittenGhost {
    name: String,
    #[serde(rename = "scope")]
    _scope: Option<Scope>,
    #[serde(rename = "type")]
    ty: String,
    initial: Expression,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Scope {
    Global,
}

#[derive(Deserialize)]
struct WrittenUpdate {
    location: Location,
    updates: Vec<Assignment>,
}

#[derive(Deserialize)]
struct Assignment {
    variable: String,
    value: String,
}

impl From<Location> for Position {
    /// Format 0.1 has the column 0 for the start of a line.
    fn from(Location { file_name, line, column, function }: Location) -> Position {
        Position { file: file_name.unwrap_or_default(), line, column: column.filter(|&column| column > 0), function }
    }
}

fn with_line<T>(spanned: Spanned<T>) -> (u32, T) {
    (spanned.referenced.line() as u32, spanned.value)
}

#[derive(Default)]
struct Reader {
    witness: Witness,
    invariants: Option<Invariants>,
    sequence: Option<Vec<Segment>>,
}

pub fn read(text: &str) -> Result<Witness, Mistake> {
    let budget = serde_saphyr::budget! { max_nodes: MOST_NODES, max_events: 2 * MOST_NODES };
    let options = serde_saphyr::options! { budget: budget, with_snippet: false };
    let entries: Vec<Spanned<Entry>> = serde_saphyr::from_str_with_options(text, options)
        .map_err(|error| (error.location().map_or(1, |place| place.line().max(1) as u32), error.to_string()))?;
    let mut reader = Reader::default();
    for (line, entry) in entries.into_iter().map(with_line) {
        reader.add_metadata(line, &entry.metadata)?;
        reader.add_entry(line, entry)?;
    }
    let content = match (reader.invariants, reader.sequence) {
        (Some(invariants), None) => Content::Invariants(invariants),
        (None, Some(sequence)) => Content::Sequence(sequence),
        (None, None) => return Err((1, "the witness has neither invariants nor a violation sequence".into())),
        _ => return Err((1, "the witness has both invariants and a violation sequence".into())),
    };
    Ok(Witness { content, ..reader.witness })
}

impl Reader {
    fn add_metadata(&mut self, line: u32, Metadata { format_version, task }: &Metadata) -> Result<(), Mistake> {
        if !format_version.starts_with("2.") && format_version != "0.1" {
            return Err((line, format!("the format version `{format_version:.20}` is not known; expected 2.x or 0.1")));
        }
        let Some(task) = task else { return Ok(()) };
        self.witness.specification += task.specification.as_deref().unwrap_or_default();
        self.witness.hashes.extend(task.input_file_hashes.values().cloned());
        let bits = task.data_model.as_ref().map(|model| if matches!(model, DataModel::Ilp32) { 32 } else { 64 });
        if bits.is_some_and(|bits| *self.witness.pointer_bits.get_or_insert(bits) != bits) {
            return Err((line, "this entry has another data model than the one before".into()));
        }
        Ok(())
    }

    fn add_entry(&mut self, line: u32, entry: Entry) -> Result<(), Mistake> {
        match (entry.entry_type.as_str(), entry.content) {
            ("violation_sequence", _) if self.sequence.is_some() => {
                return Err((line, "this is a second violation sequence".into()));
            }
            ("violation_sequence", Some(Body::Items(items))) => self.sequence = Some(sequence(line, items)?),
            ("invariant_set", Some(Body::Items(items))) => {
                self.invariants.get_or_insert_default();
                items.into_iter().map(with_line).try_for_each(|(line, item)| self.add_item(line, item))?;
            }
            ("ghost_instrumentation", Some(Body::Ghosts(ghosts))) => self.add_ghosts(ghosts),
            (kind @ ("violation_sequence" | "invariant_set" | "ghost_instrumentation"), _) => {
                return Err((line, format!("this `{kind}` lacks its `content`")));
            }
            (kind @ ("loop_invariant" | "location_invariant"), _) => {
                let value = entry.loop_invariant.map(|own| own.string);
                let invariant =
                    WrittenInvariant { kind: kind.into(), location: entry.location, value, labels: Vec::new() };
                self.add_invariant(line, invariant)?;
            }
            // It is a validator's opinion, and claims nothing about the program.
            ("loop_invariant_certificate", _) => {}
            (kind, _) => self.witness.unsupported.push((line, format!("an entry of the type `{kind:.40}`"))),
        }
        Ok(())
    }

    fn add_item(&mut self, line: u32, item: Item) -> Result<(), Mistake> {
        match item {
            Item { segment: None, invariant: Some(invariant), contract: None } => self.add_invariant(line, invariant),
            Item { segment: None, invariant: None, contract: Some(_) } => {
                self.witness.unsupported.push((line, "a function contract".into()));
                Ok(())
            }
            _ => Err((line, "expected one `invariant` or one `contract`".into())),
        }
    }

    fn add_invariant(&mut self, line: u32, written: WrittenInvariant) -> Result<(), Mistake> {
        let (invariants, unsupported) = (self.invariants.get_or_insert_default(), &mut self.witness.unsupported);
        unsupported.extend(written.labels.iter().map(|label| (line, format!("the label `{label:.40}`"))));
        let (is_of_loop, is_transition) = match written.kind.as_str() {
            "location_invariant" => (false, false),
            "loop_invariant" => (true, false),
            "location_transition_invariant" => (false, true),
            "loop_transition_invariant" => (true, true),
            other => {
                unsupported.push((line, format!("an invariant of the type `{other:.40}`")));
                return Ok(());
            }
        };
        let Some((location, value)) = written.location.zip(written.value) else {
            return Err((line, "an invariant needs a `location` and a `value`".into()));
        };
        invariants.claims.push(Invariant { line, at: location.into(), is_of_loop, is_transition, value });
        Ok(())
    }

    fn add_ghosts(&mut self, Ghosts { ghost_variables, ghost_updates }: Ghosts) {
        let invariants = self.invariants.get_or_insert_default();
        for (line, WrittenGhost { name, ty, initial, .. }) in ghost_variables.into_iter().map(with_line) {
            invariants.ghosts.push(Ghost { line, name, ty, initial: initial.value });
        }
        for (line, WrittenUpdate { location, updates }) in ghost_updates.into_iter().map(with_line) {
            let assignments = updates.into_iter().map(|own| (own.variable, own.value)).collect();
            invariants.updates.push(Update { line, at: location.into(), assignments });
        }
    }
}

fn waypoint((line, Wrapped { waypoint }): (u32, Wrapped)) -> Result<Waypoint, Mistake> {
    let WrittenWaypoint { kind, action, location, constraint, thread_id } = waypoint;
    match (kind, &constraint) {
        (Kind::Target, _) if action != Action::Follow => Err((line, "the action of a target must be `follow`".into())),
        (Kind::Target | Kind::FunctionEnter, Some(_)) => Err((line, "this waypoint can have no `constraint`".into())),
        (Kind::Assumption | Kind::Branching, None) => Err((line, "this waypoint needs a `constraint`".into())),
        _ => {
            let constraint = constraint.map(|own| own.value);
            Ok(Waypoint { line, kind, action, at: location.into(), constraint, thread: thread_id })
        }
    }
}

/// Segments to follow, and then one with targets or some with a cycle.
fn sequence(mut last_line: u32, items: Vec<Spanned<Item>>) -> Result<Vec<Segment>, Mistake> {
    let (mut segments, mut has_target, mut has_cycle) = (Vec::new(), false, false);
    for (line, item) in items.into_iter().map(with_line) {
        let Item { segment: Some(written), invariant: None, contract: None } = item else {
            return Err((line, "expected a `segment`".into()));
        };
        let segment: Segment = written.into_iter().map(with_line).map(waypoint).collect::<Result<_, _>>()?;
        let to_pass: Vec<_> = segment.iter().filter(|own| own.action != Action::Avoid).collect();
        let mistake = match to_pass[..] {
            _ if has_target => Some("no segment can come after the target"),
            [] => Some("a segment needs a waypoint whose action is `follow` or `cycle`"),
            [_, _, ..] if to_pass.iter().any(|own| own.kind != Kind::Target) => {
                Some("a segment can have only one waypoint to pass")
            }
            [first, ..] if has_cycle && first.action != Action::Cycle => Some("no segment can come after the cycle"),
            _ => None,
        };
        mistake.map_or(Ok(()), |cause| Err((line, cause.into())))?;
        (has_target, has_cycle, last_line) =
            (to_pass[0].kind == Kind::Target, to_pass[0].action == Action::Cycle, line);
        segments.push(segment);
    }
    if has_target || has_cycle {
        Ok(segments)
    } else {
        Err((last_line, "the sequence ends in no target or cycle".into()))
    }
}

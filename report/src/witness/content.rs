//! What a witness says, whichever tool has written it. Each `line` is the one in the witness.

#[derive(Default)]
pub struct Witness {
    /// What messages call its file.
    pub name: String,
    pub specification: String,
    pub pointer_bits: Option<u8>,
    /// The SHA-256 hashes of the program's files.
    pub hashes: Vec<String>,
    pub content: Content,
    /// The claims that `content` has no words for. A witness that has any cannot be confirmed.
    pub unsupported: Vec<(u32, String)>,
}

pub enum Content {
    Invariants(Invariants),
    Sequence(Vec<Segment>),
    Graph(Graph),
}

impl Default for Content {
    fn default() -> Content {
        Content::Invariants(Invariants::default())
    }
}

/// A place in the program.
#[derive(Clone, PartialEq, Eq)]
pub struct Position {
    pub file: String,
    pub line: u32,
    pub column: Option<u32>,
    pub function: Option<String>,
}

#[derive(Clone, Default)]
pub struct Invariants {
    pub claims: Vec<Invariant>,
    pub ghosts: Vec<Ghost>,
    pub updates: Vec<Update>,
}

#[derive(Clone)]
pub struct Invariant {
    pub line: u32,
    pub at: Position,
    /// Whether it holds before each test of a loop, and not before a statement.
    pub is_of_loop: bool,
    /// Whether it relates each visit of its place to the earlier ones.
    pub is_transition: bool,
    pub value: String,
}

#[derive(Clone)]
pub struct Ghost {
    pub line: u32,
    pub name: String,
    pub ty: String,
    pub initial: String,
}

/// Assignments to ghost variables, which happen in one step with a statement.
#[derive(Clone)]
pub struct Update {
    pub line: u32,
    pub at: Position,
    /// Each variable with its value.
    pub assignments: Vec<(String, String)>,
}

/// Besides those to avoid, it has one waypoint to pass, or the targets.
pub type Segment = Vec<Waypoint>;

pub struct Waypoint {
    pub line: u32,
    pub kind: Kind,
    pub action: Action,
    pub at: Position,
    pub constraint: Option<String>,
    pub thread: Option<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Assumption,
    Branching,
    FunctionEnter,
    FunctionReturn,
    Target,
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Follow,
    Avoid,
    Cycle,
}

/// A violation witness in GraphML.
pub struct Graph {
    pub nodes: Vec<Node>,
    pub entry: usize,
    pub edges: Vec<Edge>,
}

pub struct Node {
    pub is_sink: bool,
    pub is_violation: bool,
    pub is_cycle_head: bool,
    pub invariant: Option<String>,
}

pub struct Edge {
    pub line: u32,
    pub source: usize,
    pub target: usize,
    /// The line of the program.
    pub start_line: Option<u32>,
    pub thread: Option<String>,
    pub creates: Option<String>,
    pub enters: Option<String>,
    pub leaves: Option<String>,
    pub enters_loop_head: bool,
    /// The branch that it takes.
    pub control: Option<bool>,
    /// Expressions, with a semicolon after each.
    pub assumption: Option<String>,
    /// The function whose result the assumption speaks of.
    pub result_of: Option<String>,
}

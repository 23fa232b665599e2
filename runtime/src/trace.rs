//! The trace file. It speaks of the source alone, so it does not depend on how a release lowers C.
//!
//! Users keep these files: `docs/formats.md` describes the format, and `tests/traces/` has one of each version.

use propter_model::order::Order;
use propter_model::stored::{Build, Format, Mistake};
use serde::{Deserialize, Serialize};

const FORMAT: Format = Format { noun: "trace", version: 2, line_starts: &["{\"kind\":", "{\"thread\":"] };

#[derive(Serialize, Deserialize)]
pub struct Trace {
    pub build: Build,
    pub runs: Vec<Run>,
}

/// One counterexample.
#[derive(Serialize, Deserialize)]
pub struct Run {
    pub property: String,
    /// The names that places refer to by index.
    pub files: Vec<String>,
    pub objects: Vec<Object>,
    /// A race ends with its two accesses.
    pub events: Vec<Event>,
    /// Of an endless run, the index of the first event of its cycle.
    pub cycle_start: Option<usize>,
    /// The threads that run on after the last event: to a failure, into a cycle of waits, or round a loop that has no
    /// events.
    pub last_threads: Vec<u32>,
    /// Whether each start and end of a lock or the like is an event, timed calls check their deadlines, and read-write
    /// locks may prefer writers. None of that is so in a run of the first release.
    #[serde(default)]
    pub has_exact_calls: bool,
    /// Whether it needs weak memory orders. It then has every atomic access and every fence.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_weak: bool,
    /// A weak race ends with just one access. This is the index of the other, which does not happen before it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unordered: Option<usize>,
}

#[derive(Serialize, Deserialize, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Place {
    pub file: usize,
    pub line: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Object {
    #[serde(flatten)]
    pub identity: Identity,
    /// What the run finds there that the program has not written.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub contents: Vec<Value>,
}

/// Calls and blocks count from 1, for each thread and function.
#[derive(Serialize, Deserialize, Clone, PartialEq, Eq, Hash)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Identity {
    Static { name: String, at: Place },
    Local { name: String, at: Place, thread: u32, function: String, call: u32 },
    ThreadLocal { name: String, at: Place, thread: u32 },
    Block { thread: u32, function: String, number: u32 },
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub struct Value {
    pub offset: i64,
    pub size: u8,
    pub value: i64,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub struct Store {
    pub object: usize,
    #[serde(flatten)]
    pub value: Value,
}

#[derive(Serialize, Deserialize, Clone, Copy)]
pub struct Access {
    pub object: usize,
    pub offset: i64,
    pub size: u8,
    /// What a read sees, unless it is a pointer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub value: Option<i64>,
    #[serde(flatten)]
    pub weakness: Weakness,
}

/// What only the accesses of a weak run have.
#[derive(Serialize, Deserialize, Clone, Copy, Default)]
pub struct Weakness {
    /// Of an atomic access.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub order: Option<Order>,
    /// A stale read gets the value that the write with this index has kept out of memory: the one that it has
    /// overwritten, or its own if it is overtaken.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub displaced_by: Option<usize>,
    /// Whether the write counts as earlier than the one whose value memory has, and so leaves that there.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_overtaken: bool,
}

/// The function that a fence of this order counts as a call of. `native/weak.c` has the same names.
pub fn fence_name(order: Order) -> String {
    format!("atomic_thread_fence({})", order.name())
}

#[derive(Serialize, Deserialize, Clone)]
pub struct Event {
    /// Threads count from 1, in the order of their creation.
    pub thread: u32,
    pub at: Place,
    #[serde(flatten)]
    pub action: Action,
}

#[derive(Serialize, Deserialize, Clone)]
#[serde(tag = "action", rename_all = "snake_case")]
pub enum Action {
    Read(Access),
    Write(Access),
    Input {
        function: String,
        value: i64,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        stores: Vec<Store>,
        /// What it leaves in `errno`, if the program can tell.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        errno: Option<i32>,
    },
    /// A function that synchronises takes effect, or `free` does.
    Call {
        function: String,
    },
    /// A wait on a condition variable ends, or one on a semaphore or read-write lock whose start is an event too.
    Wake {
        timed_out: bool,
    },
    /// The call that this local belongs to returns.
    Leave {
        object: usize,
    },
    End,
}

impl Action {
    pub fn access(&self) -> Option<&Access> {
        if let Action::Read(access) | Action::Write(access) = self { Some(access) } else { None }
    }

    pub fn access_mut(&mut self) -> Option<&mut Access> {
        if let Action::Read(access) | Action::Write(access) = self { Some(access) } else { None }
    }

    /// The indices of the objects that it mentions.
    pub fn objects(&mut self) -> Vec<&mut usize> {
        match self {
            Action::Read(Access { object, .. }) | Action::Write(Access { object, .. }) | Action::Leave { object } => {
                vec![object]
            }
            Action::Input { stores, .. } => stores.iter_mut().map(|store| &mut store.object).collect(),
            _ => Vec::new(),
        }
    }
}

impl Trace {
    /// JSON with a line for each object and event. Only a weak run needs version 2.
    pub fn to_text(&self) -> String {
        let version = if self.runs.iter().any(|run| run.is_weak) { FORMAT.version } else { 1 };
        Format { version, ..FORMAT }.write(self)
    }

    pub fn from_text(text: &str) -> Result<Trace, Mistake> {
        let trace: Trace = FORMAT.read(text)?;
        if ![32, 64].contains(&trace.build.pointer_bits) {
            return Err((1, "`pointer_bits` is neither 32 nor 64".into()));
        }
        match trace.runs.iter().find_map(|run| Some((&run.property, run.flaw()?))) {
            Some((property, flaw)) => Err((1, format!("the run for `{property}` is damaged: {flaw}"))),
            None => Ok(trace),
        }
    }
}

impl Run {
    fn flaw(&self) -> Option<String> {
        // Each thread but the first is started by an event.
        let is_thread = |thread: u32| (1..=self.events.len() + 1).contains(&(thread as usize));
        let is_place = |place: &Place| place.file < self.files.len();
        let is_part = |offset: i64, size: u8| (0..1 << 40).contains(&offset) && (1..=8).contains(&size);
        let is_store =
            |store: &Store| store.object < self.objects.len() && is_part(store.value.offset, store.value.size);
        let is_object = |object: &Object| {
            object.contents.iter().all(|value| is_part(value.offset, value.size))
                && match &object.identity {
                    Identity::Static { at, .. } | Identity::Local { at, .. } | Identity::ThreadLocal { at, .. } => {
                        is_place(at)
                    }
                    Identity::Block { .. } => true,
                }
        };
        let is_action = |action: &Action| match action {
            Action::Read(at) | Action::Write(at) => at.object < self.objects.len() && is_part(at.offset, at.size),
            Action::Input { stores, .. } => stores.iter().all(is_store),
            Action::Leave { object } => *object < self.objects.len(),
            _ => true,
        };
        let is_event = |event: &Event| is_thread(event.thread) && is_place(&event.at) && is_action(&event.action);
        if let Some(index) = self.objects.iter().position(|object| !is_object(object)) {
            return Some(format!("object {index} has a file, an offset or a size that is out of range"));
        }
        if let Some(index) = self.events.iter().position(|event| !is_event(event)) {
            return Some(format!("event {index} has a thread, a file, an object or a size that is out of range"));
        }
        let is_earlier_access =
            |earlier: usize, index| earlier < index && self.events[earlier].action.access().is_some();
        let sources = self.events.iter().map(|event| event.action.access().and_then(|own| own.weakness.displaced_by));
        if let Some((index, _)) = (sources.chain([self.unordered]).enumerate())
            .find(|&(index, source)| source.is_some_and(|source| !is_earlier_access(source, index)))
        {
            let field = if index < self.events.len() { "displaced_by" } else { "unordered" };
            return Some(format!("a `{field}` is not the index of an earlier access"));
        }
        let is_whole = self.last_threads.iter().all(|&thread| is_thread(thread))
            && self.cycle_start.is_none_or(|start| start <= self.events.len());
        (!is_whole).then(|| "`last_threads` or `cycle_start` is out of range".into())
    }

    /// As in "a.c:7, where the trace has thread 2 write count".
    pub fn describe(&self, event: &Event) -> String {
        let name = |object: usize| match &self.objects[object].identity {
            Identity::Static { name, .. } | Identity::Local { name, .. } | Identity::ThreadLocal { name, .. } => {
                name.clone()
            }
            Identity::Block { function, .. } => format!("a block from {function}"),
        };
        let what = match &event.action {
            Action::Read(Access { object, value: Some(value), .. }) => format!("read {value} from {}", name(*object)),
            Action::Read(access) => format!("read {}", name(access.object)),
            Action::Write(access) => format!("write {}", name(access.object)),
            Action::Input { function, .. } | Action::Call { function } => format!("call {function}"),
            Action::Wake { .. } => "wake up".into(),
            Action::Leave { .. } => "return".into(),
            Action::End => "end".into(),
        };
        format!("{}:{}, where the trace has thread {} {what}", self.files[event.at.file], event.at.line, event.thread)
    }
}

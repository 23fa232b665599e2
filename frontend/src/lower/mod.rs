//! From syntax trees to a [`Program`]: only what `main` can reach, with the library models that it calls.

mod annotating;
mod assembly;
mod atomics;
mod attributes;
mod bit_fields;
mod blocks;
mod bodiless;
mod body;
mod builtins;
mod calls;
mod conditions;
mod conversions;
mod declarations;
mod declarators;
mod designators;
mod driver;
mod entry;
mod expressions;
mod extent;
mod features;
mod floats;
mod formats;
mod functions;
mod guesses;
mod holders;
mod initialisers;
mod int128;
mod intrinsics;
mod jumps;
mod kept_addresses;
mod library_objects;
mod linking;
mod literals;
mod live_blocks;
mod long_double;
mod members;
mod mismatches;
mod monitoring;
mod nondeterminism;
mod operators;
mod parameters;
mod places;
mod queries;
mod start_up;
mod statements;
mod storage;
mod stubs;
mod summaries;
mod symbols;
mod tags;
mod trust;
mod usual;
mod variadic;
mod wide;

use std::cell::RefCell;
use std::collections::BTreeSet;

use lang_c::span::Node;
use propter_model::absent::Absent;
use propter_model::focus::Focus;
use propter_model::order::Orders;
use propter_model::program::{BlockId, Global, Program};
use propter_model::property::Property;
use propter_model::scalar::Scalar;
use propter_model::shape::BlockType;
use propter_model::source::{Files, Span};
use propter_model::stored::{Dialect, Harness};
use propter_model::term::Term;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::annotation::Annotations;
use crate::stated::Stated;
use crate::syntax::Unit;
use crate::types::{Rank, Type};
use crate::{DataModel, Error, Sources};
use annotating::Annotator;
pub use annotating::SINGLE_STEP_CALLS;
use atomics::Ordering;
use body::Body;
use driver::Start;
pub use driver::{NATIVE_START, NativeChanges};
pub use expressions::applied;
use features::Features;
use jumps::Jumps;
use linking::Links;
use mismatches::PointerCall;
use monitoring::Monitor;
use places::Place;
use start_up::Registration;
use storage::Storage;
use symbols::{Scope, Symbol, SymbolId};
use wide::WideNumbers;

type Result<T> = std::result::Result<T, Error>;

/// The value of an expression. Of a struct or union, the term is its address.
#[derive(Clone, Debug)]
struct Operand {
    ty: Type,
    term: Term,
}

impl Operand {
    fn new(ty: &Type, term: impl Into<Term>) -> Operand {
        Operand { ty: ty.unqualified(), term: term.into() }
    }

    fn int(term: impl Into<Term>) -> Operand {
        Operand::new(&Type::int(), term)
    }

    fn boolean(condition: Term) -> Operand {
        Operand::new(&Type::integer(Rank::Bool, false), condition)
    }

    fn void() -> Operand {
        Operand::new(&Type::void(), 0)
    }
}

struct Lowerer {
    storage: &'static Storage,
    model: DataModel,
    dialect: Dialect,
    harness: &'static Harness,
    start: Start,
    /// Only [`Lowerer::checks`] may look at it.
    property: Property,
    /// The properties for which the code so far would have been the same.
    alike: RefCell<Vec<Property>>,
    files: Files,
    /// Each unit with its file scope.
    units: Vec<(&'static Unit, Scope)>,
    /// The library models among the units.
    models: BTreeSet<&'static str>,
    features: Features,
    /// The functions of the library's table that are called.
    summarised: BTreeSet<&'static str>,
    /// The unit that is being lowered.
    unit: usize,
    /// The block scopes, innermost last.
    scopes: Vec<Scope>,
    symbols: Vec<Symbol>,
    externals: FxHashMap<String, SymbolId>,
    links: Links,
    globals: Vec<Global>,
    /// Symbols that have an address and no contents yet.
    pending: Vec<SymbolId>,
    /// What the units ask to have run before or after `main`. Linking sorts it into the next two.
    registrations: Vec<Registration>,
    /// The functions that run before `main`, each with its priority.
    constructors: Vec<(i128, SymbolId)>,
    destructors: Vec<(i128, SymbolId)>,
    /// Each block of `main` that returns, and one that ends the program instead.
    exits_of_main: Vec<(BlockId, BlockId)>,
    /// Whether the variables of `main` go when it returns, and with them their pointers.
    main_drops_locals: bool,
    assumptions: BTreeSet<String>,
    orders: Orders,
    /// Of the atomic builtin that is being lowered.
    ordering: Ordering,
    /// The functions with neither a body nor a model that some call leads to.
    missing: BTreeSet<String>,
    trusted_calls: Vec<(Span, String)>,
    /// The addresses of string literals.
    read_only: FxHashSet<i128>,
    /// The strings that stand for `__func__` and for labels, by their function and their text.
    function_strings: FxHashMap<(Option<SymbolId>, String), Place>,
    pointer_calls: Vec<PointerCall>,
    /// The function whose definition is being lowered.
    current_function: Option<SymbolId>,
    block_types: FxHashMap<(u32, u32), BlockType>,
    monitor: Monitor,
    annotator: Annotator,
    jumps: Jumps,
    wide: WideNumbers,
    body: Body,
    /// False inside `sizeof` and the like, where a name needs no object.
    is_evaluated: bool,
    span: Span,
}

/// These differ only in some library models, so a program is often the same for several of them.
const OFTEN_ALIKE: [Property; 5] =
    [Property::Assert, Property::UnreachCall, Property::Race, Property::Deadlock, Property::Abort];

/// How a program differs from the plain one for its property.
#[derive(Clone, Copy, Default)]
pub struct Variant<'a> {
    pub stated: Option<&'a Stated>,
    pub annotations: Option<&'a Annotations>,
    pub main_drops_locals: bool,
}

pub fn lower(sources: &Sources, property: Property, variant: Variant) -> Result<Program> {
    let Variant { stated, annotations, main_drops_locals } = variant;
    let mut features = Features::new();
    let mut program = loop {
        match with_linked(sources, property, |lowerer| {
            let mut lowerer = Lowerer { main_drops_locals, features, ..lowerer };
            annotations.map_or(Ok(()), |annotations| lowerer.add_annotations(sources, annotations))?;
            lowerer.program(stated)
        })? {
            Ok(program) => break program,
            Err(needed) => features = needed,
        }
    };
    if annotations.is_some() {
        program.properties.clear();
    }
    program.absent.files = sources.left_out(&program.absent.functions);
    Ok(program)
}

/// What a native build must add to the files and take from them, to be the program that [`lower`] gives.
pub fn native_changes(sources: &Sources, property: Property) -> Result<NativeChanges> {
    with_linked(sources, property, |mut lowerer| lowerer.native_changes())
}

/// Hands `work` a lowerer that has read and linked the declarations of all the user's files. Its result may borrow nothing.
fn with_linked<T>(sources: &Sources, property: Property, work: impl FnOnce(Lowerer) -> Result<T>) -> Result<T> {
    let storage = Storage::default();
    // SAFETY: `'static` stands for "as long as the lowering" in this module, which spares each of its types a lifetime.
    // Both outlive the lowerer, and neither a result nor an error borrows anything.
    let (storage, sources) = unsafe { (&*std::ptr::from_ref(&storage), &*std::ptr::from_ref(sources)) };
    let model = sources.options.data_model;
    let mut lowerer = Lowerer {
        storage,
        model,
        dialect: sources.options.dialect,
        harness: &sources.options.harness,
        start: Start::default(),
        property,
        alike: RefCell::new(if OFTEN_ALIKE.contains(&property) { OFTEN_ALIKE.into() } else { vec![property] }),
        files: sources.files.clone(),
        units: Vec::new(),
        models: BTreeSet::new(),
        features: Features::new(),
        summarised: BTreeSet::new(),
        unit: 0,
        scopes: Vec::new(),
        symbols: Vec::new(),
        externals: FxHashMap::default(),
        links: Links::default(),
        globals: Vec::new(),
        pending: Vec::new(),
        registrations: Vec::new(),
        constructors: Vec::new(),
        destructors: Vec::new(),
        exits_of_main: Vec::new(),
        main_drops_locals: false,
        assumptions: BTreeSet::new(),
        orders: Orders::default(),
        ordering: Ordering::default(),
        missing: BTreeSet::new(),
        trusted_calls: Vec::new(),
        read_only: FxHashSet::default(),
        function_strings: FxHashMap::default(),
        pointer_calls: Vec::new(),
        current_function: None,
        block_types: FxHashMap::default(),
        monitor: Monitor::default(),
        annotator: Annotator::default(),
        jumps: Jumps::default(),
        wide: WideNumbers::new(storage, model),
        body: Body::default(),
        is_evaluated: true,
        span: Span::default(),
    };
    for unit in &sources.units {
        lowerer.add_unit(unit)?;
    }
    lowerer.link()?;
    lowerer.check_trusted_patterns()?;
    lowerer.find_start()?;
    work(lowerer)
}

impl Lowerer {
    /// Gives the features to start again with, if the program has turned out to need more.
    fn program(mut self, stated: Option<&Stated>) -> Result<std::result::Result<Program, Features>> {
        let notes = stated.map(|stated| self.add_monitor(stated)).transpose()?.unwrap_or_default();
        let watched = stated.map(|stated| (stated, self.hooks()));
        self.add_driver()?;
        let entry = self.start_function()?;
        let entry = self.add_global(Global::Function(entry));
        let interruption_point = self.interruption_point()?;
        let thread_end = self.define_all()?;
        if let Some(features) = self.more_features() {
            return Ok(Err(features));
        }
        interruption_point.into_iter().for_each(|callee| self.add_interruption_points(callee));
        self.guard_pointer_calls();
        self.let_main_exit()?;
        self.pass_on_jumps()?;
        watched.map_or(Ok(()), |(stated, hooks)| self.weave(stated, hooks))?;
        if self.checks(&[Property::Cleanup]) {
            self.count_live_blocks();
        }
        if self.main_drops_locals {
            self.doubt_kept_addresses();
        }
        if self.orders.has_weak && self.property != Property::Memory {
            crate::promotion::promote(&mut self.globals);
        }
        crate::fan_out::reduce(&mut self.globals, &self.files, self.property == Property::Memory);
        crate::long_code::reshape(&mut self.globals);
        self.assume_trust();
        self.assumptions.extend(self.dialect.assumptions().map(String::from));
        for symbol in self.symbols.iter().filter(|symbol| symbol.address_taken) {
            if let Some(Global::Function(function)) = symbol.global.map(|index| &mut self.globals[index]) {
                function.address_taken = true;
            }
        }
        let trusts_all = self.trusts_all();
        let functions = self.missing.into_iter().collect();
        Ok(Ok(Program {
            globals: self.globals.into(),
            entry,
            thread_end,
            pointer: Scalar::Pointer { bytes: self.model.word() },
            tracks_blocks: self.property == Property::Memory,
            files: self.files,
            block_types: self.block_types,
            notes,
            assumptions: self.assumptions.into_iter().collect(),
            orders: self.orders,
            absent: Absent { functions, files: Vec::new(), trusted_calls: self.trusted_calls, trusts_all },
            focus: Focus::default(),
            properties: if stated.is_some() || self.main_drops_locals { Vec::new() } else { self.alike.into_inner() },
        }))
    }

    /// Whether the property is one of these.
    fn checks(&self, properties: &[Property]) -> bool {
        let answer = properties.contains(&self.property);
        self.alike.borrow_mut().retain(|other| properties.contains(other) == answer);
        answer
    }
    /// An error at the current place. The system's compiler decides later whether the C is at fault.
    fn error<T>(&self, what: impl std::fmt::Display) -> Result<T> {
        let in_property = self.monitor.error(&self.body.name, self.span, &self.files, &format!("cannot use {what}"));
        Err(in_property.unwrap_or_else(|| Error::Unmodelled(format!("{}: {what}", self.files.locate(self.span)))))
    }

    fn span_of<T>(&self, node: &Node<T>) -> Span {
        self.span_at(node.span.start)
    }

    fn span_at(&self, offset: usize) -> Span {
        if self.annotator.is_inserting { self.span } else { self.units[self.unit].0.span(offset) }
    }

    /// Moves to a part of the current statement. Macros shift columns, so on its first line its own column stays.
    fn move_to<T>(&mut self, node: &Node<T>) {
        let span = self.span_of(node);
        let statement = self.body.statement;
        self.span = if (span.file, span.line) == (statement.file, statement.line) { statement } else { span };
    }

    /// Lowers something for its type or its constant value, and drops the code.
    fn unevaluated<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let was_evaluated = std::mem::replace(&mut self.is_evaluated, false);
        let result = self.without_code(lower);
        self.is_evaluated = was_evaluated;
        Ok(result?.0)
    }

    /// Also tells whether there was no code to drop.
    fn without_code<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, bool)> {
        let scratch = self.body.scratch();
        let (outer, span) = (std::mem::replace(&mut self.body, scratch), self.span);
        let result = lower(self);
        let scratch = std::mem::replace(&mut self.body, outer);
        self.span = span;
        Ok((result?, scratch.is_empty()))
    }
}

//! Names the interpreter's objects so that a native run can find its own.

use std::collections::HashMap;

use propter_model::program::{Global, Program};
use propter_model::scalar::split_address;
use propter_model::source::Span;
use propter_runtime::trace::{Identity, Object, Place, Value};

pub struct Objects<'p> {
    program: &'p Program,
    pub files: Vec<String>,
    pub list: Vec<Object>,
    file_indices: HashMap<u32, usize>,
    indices: HashMap<Identity, usize>,
    /// By the interpreter's number.
    known: HashMap<usize, usize>,
    /// By object and offset, the position among its contents.
    given: HashMap<(usize, i64), usize>,
}

impl<'p> Objects<'p> {
    pub fn new(program: &'p Program) -> Self {
        let (files, list, file_indices, indices, known, given) = Default::default();
        Objects { program, files, list, file_indices, indices, known, given }
    }

    pub fn place(&mut self, span: Span) -> Place {
        let file = *self.file_indices.entry(span.file).or_insert_with(|| {
            self.files.push(self.program.files.locate(span).file);
            self.files.len() - 1
        });
        Place { file, line: span.line }
    }

    pub fn index_of(&mut self, identity: Identity) -> usize {
        *self.indices.entry(identity).or_insert_with_key(|identity| {
            self.list.push(Object { identity: identity.clone(), contents: Vec::new() });
            self.list.len() - 1
        })
    }

    pub fn add(&mut self, address: i128, identity: Identity) -> usize {
        let index = self.index_of(identity);
        self.known.insert(split_address(address).0, index);
        index
    }

    pub fn add_thread_local(&mut self, copy: i128, original: i128, thread: u32) -> Option<usize> {
        let (name, at) = self.variable(split_address(original).0)?;
        Some(self.add(copy, Identity::ThreadLocal { name, at, thread }))
    }

    fn variable(&mut self, number: usize) -> Option<(String, Place)> {
        let Global::Static(variable) = self.program.global(number)? else { return None };
        let declared = variable.declared.filter(|&span| self.program.files.is_users(span))?;
        Some((variable.shape.name.clone(), self.place(declared)))
    }

    /// The object and the offset. The library's own objects and literals have no name.
    pub fn find(&mut self, address: i128) -> Option<(usize, i64)> {
        let (number, offset) = split_address(address);
        if !self.known.contains_key(&number) {
            let (name, at) = self.variable(number)?;
            self.add(address, Identity::Static { name, at });
        }
        Some((self.known[&number], offset as i64))
    }

    /// A native run sets an object once, so of a variable in a loop the first value that is not zero counts.
    pub fn give(&mut self, object: usize, value: Value) {
        let contents = &mut self.list[object].contents;
        let position = *self.given.entry((object, value.offset)).or_insert(contents.len());
        match contents.get_mut(position) {
            Some(earlier) if earlier.value == 0 => *earlier = value,
            Some(_) => {}
            None => contents.push(value),
        }
    }

    /// A text from outside that the program has read as a number.
    pub fn spell(&mut self, object: usize, number: i128) {
        let characters = (0..).zip(format!("{number}\0").into_bytes());
        self.given.retain(|given, _| given.0 != object);
        self.list[object].contents =
            characters.map(|(offset, byte)| Value { offset, size: 1, value: byte.into() }).collect();
    }
}

//! What reports call an object and its parts.

use std::sync::Arc;

use crate::interval::{Interval, NO_HIGH};

/// What glibc gives every block, in both data models.
pub const HEAP_ALIGNMENT: i128 = 16;

#[derive(Clone, Debug)]
pub struct Shape {
    pub name: String,
    pub layout: Arc<Layout>,
    /// The power of two that its address is a multiple of, in every layout of memory.
    pub alignment: i128,
}

/// Its offset, size, name and layout.
type Member = (i128, i128, String, Arc<Layout>);

#[derive(Debug)]
pub enum Layout {
    Plain,
    Character,
    /// The values and names of the constants.
    Enumeration(Vec<(i128, String)>),
    Array {
        stride: i128,
        element: Arc<Layout>,
    },
    Record(Vec<Member>),
    /// A heap block, whose type is not known.
    Bytes,
}

/// What a heap block is taken for, by the pointer that it is first converted to.
#[derive(Clone, Debug)]
pub struct BlockType {
    /// The tag or the typedef of a struct.
    pub name: Option<String>,
    /// Where that line puts the pointer, such as `q->slots`.
    pub holder: Option<String>,
    pub size: i128,
    pub layout: Arc<Layout>,
}

/// Which of the parts that start at one address is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Innermost,
    /// But for the first element of the whole object.
    Outermost,
    /// A mutex or the like, whose own members have names that are reserved.
    Library,
}

/// Bytes of a record that belong to one member, or to none.
pub struct Segment<'l> {
    pub bytes: Interval,
    /// Where the member starts, its name, and its layout. `None` for padding.
    pub member: Option<(i128, &'l str, &'l Layout)>,
}

impl Layout {
    /// Whether it is a record that ends in a flexible array member.
    pub fn has_open_end(&self) -> bool {
        matches!(self, Layout::Record(members) if members.last().is_some_and(|member| member.1 == 0))
    }

    /// Of a record, all offsets from 0 on, in order. In a union a byte belongs to the first member that has it.
    pub fn segments(&self) -> Vec<Segment<'_>> {
        let Layout::Record(members) = self else { return Vec::new() };
        let mut segments = Vec::new();
        let mut next = 0;
        for (index, (start, size, name, layout)) in members.iter().enumerate() {
            if *start > next {
                segments.push(Segment { bytes: Interval::new(next, start - 1), member: None });
                next = *start;
            }
            let member = Some((*start, name.as_str(), &**layout));
            if *size == 0 && index + 1 == members.len() {
                segments.push(Segment { bytes: Interval::new(next, NO_HIGH), member });
                return segments;
            }
            if start + size > next {
                segments.push(Segment { bytes: Interval::new(next, start + size - 1), member });
                next = start + size;
            }
        }
        segments.push(Segment { bytes: Interval::new(next, NO_HIGH), member: None });
        segments
    }

    /// The members that lead to the byte at `offset`, without indices, such as `.queue.count`.
    pub fn path_at(&self, offset: i128) -> String {
        if let Layout::Array { stride: stride @ 1.., element } = self {
            return element.path_at(offset.rem_euclid(*stride));
        }
        match self.segments().into_iter().find(|segment| segment.bytes.contains(offset)) {
            Some(Segment { member: Some((start, name, inner)), .. }) => {
                path_step(name) + &inner.path_at(offset - start)
            }
            _ => String::new(),
        }
    }

    /// How C writes this value of the part at `offset`, if not as a number.
    pub fn spelling(&self, offset: i128, value: i128) -> Option<String> {
        match self {
            Layout::Array { stride: stride @ 1.., element } => element.spelling(offset.rem_euclid(*stride), value),
            Layout::Record(members) => {
                let (start, _, _, inner) = member_at(members, offset)?;
                inner.spelling(offset - start, value)
            }
            Layout::Character if offset == 0 => {
                let printable = u8::try_from(value).ok().filter(|byte| (b' '..=b'~').contains(byte));
                printable.map(|byte| format!("{:?}", char::from(byte)))
            }
            Layout::Enumeration(constants) if offset == 0 => {
                constants.iter().find(|constant| constant.0 == value).map(|constant| constant.1.clone())
            }
            _ => None,
        }
    }
}

/// What a member adds to a path. An anonymous one adds nothing.
pub fn path_step(member: &str) -> String {
    if member.is_empty() { String::new() } else { format!(".{member}") }
}

fn member_at(members: &[Member], offset: i128) -> Option<&Member> {
    members.iter().find(|(start, size, ..)| (*start..start + size).contains(&offset))
}

/// The variable or the member that a path ends with, without its indices.
fn last_name(path: &str) -> Option<&str> {
    let end = if path.ends_with(']') { path.rfind('[')? } else { path.len() };
    path[..end].rsplit(|letter: char| !letter.is_alphanumeric() && letter != '_').find(|name| !name.is_empty())
}

/// Adds a member or an index to a name, as C writes it also after a pointer.
fn extended(name: String, step: &str) -> String {
    match (name.strip_prefix('*'), step.strip_prefix('.')) {
        (Some(pointer), Some(member)) => format!("{pointer}->{member}"),
        (Some(pointer), None) => format!("{pointer}{step}"),
        (None, _) => name + step,
    }
}

impl BlockType {
    /// An array, if a block of this size has room for several.
    pub fn layout_for(&self, size: i128) -> Arc<Layout> {
        let element = self.layout.clone();
        if size >= 2 * self.size { Arc::new(Layout::Array { stride: self.size, element }) } else { element }
    }

    /// For a block of this size, which is called `untyped` unless its type or its holder has a name.
    pub fn shape(&self, untyped: &str, size: i128) -> Shape {
        let layout = if size % self.size == 0 { self.layout_for(size) } else { self.layout.clone() };
        let held_by = self.holder.as_deref().and_then(last_name);
        Shape { name: self.name.as_deref().or(held_by).unwrap_or(untyped).into(), layout, alignment: HEAP_ALIGNMENT }
    }
}

impl Shape {
    /// An object without parts that have names.
    pub fn plain(name: impl Into<String>) -> Shape {
        Shape { name: name.into(), layout: Arc::new(Layout::Plain), alignment: 1 }
    }

    /// The heap block that the pointer with this name leads to.
    pub fn behind(pointer: &str, layout: Arc<Layout>) -> Shape {
        Shape { name: format!("*{pointer}"), layout, alignment: HEAP_ALIGNMENT }
    }

    /// The C name of the part at `start`, such as `queues[2].count`.
    pub fn part_name(&self, start: i128, part: Part) -> String {
        let mut name = self.name.clone();
        let mut layout = &*self.layout;
        let mut offset = start;
        let mut is_whole = true;
        loop {
            if part == Part::Outermost && offset == 0 && !(is_whole && matches!(layout, Layout::Array { .. })) {
                return name;
            }
            is_whole = false;
            match layout {
                Layout::Array { stride: stride @ 1.., element } => {
                    name = extended(name, &format!("[{}]", offset.div_euclid(*stride)));
                    offset = offset.rem_euclid(*stride);
                    layout = element;
                }
                Layout::Record(members) => {
                    let Some((start, _, member, inner)) = member_at(members, offset) else { break };
                    if part == Part::Library && member.starts_with("__") && offset < 4 {
                        return name;
                    }
                    if !member.is_empty() {
                        name = extended(name, &format!(".{member}"));
                    }
                    offset -= start;
                    layout = inner;
                }
                _ => break,
            }
        }
        if part == Part::Library {
            return self.part_name(start, Part::Outermost);
        }
        match offset {
            0 => name,
            _ if name.starts_with('*') => format!("byte {offset} of {name}"),
            _ => format!("{name}{offset:+}"),
        }
    }
}

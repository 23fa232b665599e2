//! What reports call an object and its parts.

use std::sync::Arc;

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
#[derive(Debug)]
pub struct BlockType {
    /// The tag or the typedef of a struct.
    pub name: Option<String>,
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

impl Layout {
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

fn member_at(members: &[Member], offset: i128) -> Option<&Member> {
    members.iter().find(|(start, size, ..)| (*start..start + size).contains(&offset))
}

impl BlockType {
    /// For a block of this size, which is called `untyped` unless the type has a name.
    pub fn shape(&self, untyped: &str, size: i128) -> Shape {
        let is_array = size >= 2 * self.size && size % self.size == 0;
        let element = self.layout.clone();
        let layout = if is_array { Arc::new(Layout::Array { stride: self.size, element }) } else { element };
        Shape { name: self.name.as_deref().unwrap_or(untyped).into(), layout, alignment: HEAP_ALIGNMENT }
    }
}

impl Shape {
    /// An object without parts that have names.
    pub fn plain(name: impl Into<String>) -> Shape {
        Shape { name: name.into(), layout: Arc::new(Layout::Plain), alignment: 1 }
    }

    /// The C name of the part at `start`, such as `queues[2].count`.
    pub fn part_name(&self, start: i128, part: Part) -> String {
        let (mut name, mut layout, mut offset) = (self.name.clone(), &*self.layout, start);
        let mut is_whole = true;
        loop {
            if part == Part::Outermost && offset == 0 && !(is_whole && matches!(layout, Layout::Array { .. })) {
                return name;
            }
            is_whole = false;
            match layout {
                Layout::Array { stride: stride @ 1.., element } => {
                    name += &format!("[{}]", offset.div_euclid(*stride));
                    (offset, layout) = (offset.rem_euclid(*stride), element);
                }
                Layout::Record(members) => {
                    let Some((start, _, member, inner)) = member_at(members, offset) else { break };
                    if part == Part::Library && member.starts_with("__") && offset < 4 {
                        return name;
                    }
                    if !member.is_empty() {
                        name += &format!(".{member}");
                    }
                    (offset, layout) = (offset - start, inner);
                }
                _ => break,
            }
        }
        if part == Part::Library {
            return self.part_name(start, Part::Outermost);
        }
        if offset == 0 { name } else { format!("{name}{offset:+}") }
    }
}

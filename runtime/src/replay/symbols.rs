//! Where an executable has the program's functions and variables, by its debugging information.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use gimli::{AttributeValue, EndianSlice, LittleEndian, Operation};
use goblin::elf::Elf;

type Reader<'a> = EndianSlice<'a, LittleEndian>;
type Entry<'a> = gimli::DebuggingInformationEntry<Reader<'a>>;
type Unit<'a, 'b> = gimli::UnitRef<'b, Reader<'a>>;

#[derive(Clone, Copy, Default)]
pub struct Location {
    /// From the frame pointer for a local, from the thread's block for a thread-local, and otherwise from zero.
    pub offset: i64,
    /// Whether only its address lies there, as for an array of variable length.
    pub is_indirect: bool,
}

struct Variable {
    /// The function that it is local to, or `None` for a static variable.
    function: Option<String>,
    unit: String,
    line: u32,
    location: Location,
}

#[derive(Default)]
pub struct Symbols {
    pub functions: Vec<(Range<u64>, String)>,
    pub undefined_variables: HashSet<String>,
    variables: HashMap<String, Vec<Variable>>,
    /// The addresses of variables by the symbol table, which also has the stand-ins.
    addresses: HashMap<String, u64>,
}

impl Symbols {
    pub fn read(executable: &[u8]) -> Result<Symbols, Box<dyn std::error::Error>> {
        let elf = parse_elf(executable)?;
        let section = |id: gimli::SectionId| {
            let header = elf.section_headers.iter().find(|it| elf.shdr_strtab.get_at(it.sh_name) == Some(id.name()));
            let bytes = header.and_then(|header| executable.get(header.file_range()?));
            Ok::<_, gimli::Error>(EndianSlice::new(bytes.unwrap_or_default(), LittleEndian))
        };
        let dwarf = gimli::Dwarf::load(section)?;
        let mut symbols = Symbols::default();
        let mut headers = dwarf.units();
        while let Some(header) = headers.next()? {
            symbols.read_unit(dwarf.unit(header)?.unit_ref(&dwarf))?;
        }
        let variables = elf.syms.iter().filter(|symbol| symbol.st_type() == goblin::elf::sym::STT_OBJECT);
        symbols.addresses =
            variables.filter_map(|it| Some((elf.strtab.get_at(it.st_name)?.into(), it.st_value))).collect();
        symbols.functions.sort_by_key(|function| function.0.start);
        Ok(symbols)
    }

    fn read_unit(&mut self, unit: Unit) -> gimli::Result<()> {
        let file = unit.name.map(|name| name.to_string_lossy().into_owned()).unwrap_or_default();
        let mut entries = unit.entries();
        let mut function = None;
        let mut frame_base = None;
        while let Some(entry) = entries.next_dfs()? {
            let is_variable = matches!(entry.tag(), gimli::DW_TAG_variable | gimli::DW_TAG_formal_parameter);
            if entry.tag() != gimli::DW_TAG_subprogram && !is_variable {
                continue;
            }
            let Some(name) = name_of(unit, entry)? else { continue };
            if !is_variable {
                if let Some(range) = unit.die_ranges(entry)?.next()? {
                    self.functions.push((range.begin..range.end, name.clone()));
                    function = Some(name);
                    frame_base = frame_base_of(unit, entry)?;
                }
            } else if let Some((is_local, location)) = location_of(unit, entry, frame_base)? {
                let line = entry.attr_value(gimli::DW_AT_decl_line).and_then(|line| line.udata_value()).unwrap_or(0);
                let function = function.clone().filter(|_| is_local);
                let variable = Variable { function, unit: file.clone(), line: line as u32, location };
                self.variables.entry(name).or_default().push(variable);
            } else if entry.attr_value(gimli::DW_AT_declaration).is_some() {
                self.undefined_variables.insert(name);
            }
        }
        Ok(())
    }

    /// Where a variable lies. Of several with that name, it takes the one whose declaration is nearest to the given
    /// line.
    pub fn find(&self, name: &str, function: Option<&str>, file: &str, line: u32) -> Option<Location> {
        let candidates = self.variables.get(name).into_iter().flatten();
        let nearest = (candidates.filter(|variable| variable.function.as_deref() == function))
            .min_by_key(|variable| (std::cmp::Reverse(common_end(&variable.unit, file)), variable.line.abs_diff(line)));
        let stand_in = self.addresses.get(name).filter(|_| function.is_none());
        let stand_in = stand_in.map(|&address| Location { offset: address as i64, is_indirect: false });
        nearest.map(|variable| variable.location).or(stand_in)
    }
}

/// The entry's name. A definition that follows a declaration has none of its own, and gets the declaration's.
fn name_of<'a>(unit: Unit<'a, '_>, entry: &Entry<'a>) -> gimli::Result<Option<String>> {
    let name = match (entry.attr_value(gimli::DW_AT_name), entry.attr_value(gimli::DW_AT_specification)) {
        (None, Some(AttributeValue::UnitRef(declaration))) => unit.entry(declaration)?.attr_value(gimli::DW_AT_name),
        (name, _) => name,
    };
    name.map(|name| Ok(unit.attr_string(name)?.to_string_lossy().into_owned())).transpose()
}

fn frame_pointer(unit: Unit) -> gimli::Register {
    if unit.encoding().address_size == 4 { gimli::X86::EBP } else { gimli::X86_64::RBP }
}

/// How far above the frame pointer the offsets of a function's variables start: for gcc two words, and for clang none.
fn frame_base_of(unit: Unit, function: &Entry) -> gimli::Result<Option<i64>> {
    let Some(AttributeValue::Exprloc(base)) = function.attr_value(gimli::DW_AT_frame_base) else { return Ok(None) };
    Ok(match base.operations(unit.encoding()).next()? {
        Some(Operation::CallFrameCFA) => Some(2 * i64::from(unit.encoding().address_size)),
        Some(Operation::Register { register }) if register == frame_pointer(unit) => Some(0),
        _ => None,
    })
}

/// Whether it is in the frame, and where.
fn location_of(unit: Unit, entry: &Entry, frame_base: Option<i64>) -> gimli::Result<Option<(bool, Location)>> {
    let Some(AttributeValue::Exprloc(expression)) = entry.attr_value(gimli::DW_AT_location) else { return Ok(None) };
    let mut operations = expression.operations(unit.encoding());
    let (is_local, offset) = match operations.next()? {
        Some(Operation::Address { address }) => (false, address as i64),
        Some(Operation::UnsignedConstant { value }) => (false, value as i64),
        Some(Operation::FrameOffset { offset }) if let Some(base) = frame_base => (true, offset + base),
        Some(Operation::RegisterOffset { register, offset, .. }) if register == frame_pointer(unit) => (true, offset),
        _ => return Ok(None),
    };
    let is_indirect = matches!(operations.next()?, Some(Operation::Deref { .. }));
    Ok(Some((is_local, Location { offset, is_indirect })))
}

/// How many parts two paths share at their ends. A trace may have been saved in another folder than it is replayed in.
fn common_end(one: &str, other: &str) -> (usize, bool) {
    (one.rsplit('/').zip(other.rsplit('/')).take_while(|(left, right)| left == right).count(), one == other)
}

/// The names of the source files are symbols too, and a strict parse would refuse one that is not UTF-8.
pub fn parse_elf(bytes: &[u8]) -> goblin::error::Result<Elf<'_>> {
    Elf::parse_with_opts(bytes, &goblin::options::ParseOptions::permissive())
}

//! The inline assembly that locks and counters are written with on x86.
//!
//! A statement is followed one instruction at a time, with a C value for each register that an operand names. Anything
//! else, such as a jump, a part of a register or an instruction that is not listed, leaves the model.

mod template;

use lang_c::ast::{AsmStatement, BinaryOperator, GnuAsmOperand};
use lang_c::span::Node;
use propter_model::term::Term;

use super::expressions::Lowered;
use super::literals::string_text;
use super::operators::exact;
use super::places::{At, Place};
use super::{Lowerer, Operand, Result};
use crate::Error;
use crate::types::{Kind, Rank, Type};
use template::{Argument, Name, REPEATED_STORE, Statement};

/// The constraints that each stand for one register, and its names by size.
const NAMED_REGISTERS: [(char, [&str; 4]); 6] = [
    ('a', ["al", "ax", "eax", "rax"]),
    ('b', ["bl", "bx", "ebx", "rbx"]),
    ('c', ["cl", "cx", "ecx", "rcx"]),
    ('d', ["dl", "dx", "edx", "rdx"]),
    ('S', ["sil", "si", "esi", "rsi"]),
    ('D', ["dil", "di", "edi", "rdi"]),
];
const ACCUMULATOR: usize = 0;
const COUNTER: usize = 2;
const DATA: usize = 3;
const DESTINATION: usize = 5;
const MOST_CLEARED: i128 = 256;

enum Stop {
    NotModelled,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Stop {
        Stop::Failed(error)
    }
}

type Outcome<T> = std::result::Result<T, Stop>;

fn known<T>(value: Option<T>) -> Outcome<T> {
    value.ok_or(Stop::NotModelled)
}

#[derive(Clone)]
enum Home {
    Immediate(i128),
    /// An index into [`Machine::registers`], and the size that is meant.
    Register(usize, i128),
    Memory(Place),
    /// The zero flag, or with `false` its negation.
    Flag(bool),
    /// An input of a kind that no instruction here can use. It may still be named to keep the optimiser from it.
    Elsewhere,
}

#[derive(Default)]
struct Machine {
    /// The named ones come first. Each has a value of the size that was last written, if any.
    registers: Vec<Option<Operand>>,
    /// Those that an instruction has written.
    written: Vec<usize>,
    /// Each with its name in brackets.
    operands: Vec<(Option<&'static str>, Home)>,
    is_zero: Option<Term>,
}

impl Lowerer {
    pub(super) fn assembly(&mut self, assembly: &'static AsmStatement) -> Result<()> {
        let outcome = match assembly {
            AsmStatement::GnuBasic(text) => self.run_assembly(&string_text(&text.node).replace('%', "%%"), &[], &[]),
            AsmStatement::GnuExtended(it) => {
                self.run_assembly(&string_text(&it.template.node), &it.outputs, &it.inputs)
            }
        };
        match outcome {
            Err(Stop::Failed(error)) => return Err(error),
            Err(Stop::NotModelled) => drop(self.unmodelled("inline assembly", &Type::void())),
            Ok(()) => {}
        }
        Ok(())
    }

    /// The time stamp counter, or half of it.
    pub(super) fn time_stamp(&mut self, rank: Rank) -> Operand {
        let ty = Type::integer(rank, false);
        Operand::new(&ty, self.guess("what `rdtsc` gives", self.range_of(&ty)))
    }

    fn run_assembly(
        &mut self,
        template: &str,
        outputs: &'static [Node<GnuAsmOperand>],
        inputs: &'static [Node<GnuAsmOperand>],
    ) -> Outcome<()> {
        let (statements, span) = (known(template::statements(template))?, self.span);
        let mut machine = Machine { registers: vec![None; NAMED_REGISTERS.len()], ..Machine::default() };
        let mut results = Vec::new();
        for (index, operand) in outputs.iter().chain(inputs).enumerate() {
            let (home, place) = self.bind_operand(&operand.node, index < outputs.len(), &mut machine)?;
            results.extend(place.map(|place| (place, home.clone())));
            machine.operands.push((operand.node.symbolic_name.as_ref().map(|name| &*name.node.name), home));
        }
        self.span = span;
        statements.iter().try_for_each(|statement| self.run_statement(statement, &mut machine))?;
        for (place, home) in results {
            let value = match home {
                Home::Flag(is_set) => Operand::int(known(machine.is_zero)?.equals(i128::from(is_set))),
                _ => self.fetch(&home, known(self.model.fixed_size(&place.ty))?, &machine)?,
            };
            // A `_Bool` that gets another byte than 0 or 1 has no value that C knows.
            if self.range_of(&place.ty).high == 1 && !self.range_of(&place.ty).includes(value.term.range()) {
                return Err(Stop::NotModelled);
            }
            self.store(&place, value)?;
        }
        Ok(())
    }

    /// Where the operand is during the statement, and the place that gets its value afterwards.
    fn bind_operand(
        &mut self,
        operand: &'static GnuAsmOperand,
        is_output: bool,
        machine: &mut Machine,
    ) -> Outcome<(Home, Option<Place>)> {
        let (text, expression) = (string_text(&operand.constraints.node), &operand.variable_name);
        let constraint = text.trim_start_matches(['=', '+', '&', '%']);
        if matches!(constraint, "m" | "o") {
            let Lowered::Place(place) = self.expression(expression)? else { return Ok((Home::Elsewhere, None)) };
            // A variable without an address is in no other thread's reach.
            let at = if let At::Memory(address) = place.at { At::Memory(self.snapshot(address)) } else { place.at };
            return Ok((Home::Memory(Place { at, ..place }), None));
        }
        let place = if is_output { Some(self.place(expression)?) } else { None };
        let value = match &place {
            Some(place) => text.contains('+').then(|| self.load(place)),
            None => Some(self.value(expression)?),
        };
        let ty = known(place.as_ref().map(|place| &place.ty).or(value.as_ref().map(|value| &value.ty)))?;
        let elsewhere = || if is_output { Err(Stop::NotModelled) } else { Ok((Home::Elsewhere, None)) };
        let Some(bytes) = self.model.fixed_size(ty).filter(|_| ty.is_integer() || ty.pointee().is_some()) else {
            return elsewhere();
        };
        let named = NAMED_REGISTERS.iter().position(|(letter, _)| constraint.chars().eq([*letter]));
        let constant =
            value.as_ref().filter(|value| !is_output && value.ty.is_integer()).and_then(|it| it.term.as_constant());
        let register = match (constraint, named) {
            ("@ccz" | "@cce", _) => return Ok((Home::Flag(true), place)),
            ("@ccnz" | "@ccne", _) => return Ok((Home::Flag(false), place)),
            (_, Some(register)) => register,
            _ if let Some(Home::Register(tied, _)) = machine.operand(constraint.trim_matches(['[', ']'])) => tied,
            _ if !constraint.chars().all(|letter| "rqQRgmine".contains(letter)) => return elsewhere(),
            _ if let Some(constant) = constant.filter(|_| constraint.contains(['i', 'n', 'e', 'g'])) => {
                return Ok((Home::Immediate(constant), None));
            }
            _ => {
                machine.registers.push(None);
                machine.registers.len() - 1
            }
        };
        if let Some(value) = value {
            machine.registers[register] = Some(Operand::new(&value.ty, self.snapshot(value.term)));
        }
        Ok((Home::Register(register, bytes), place))
    }

    fn run_statement(&mut self, statement: &Statement, machine: &mut Machine) -> Outcome<()> {
        let &Statement { mnemonic, is_locked, bytes, ref arguments } = statement;
        match (mnemonic, &arguments[..]) {
            ("nop" | "pause" | "lfence" | "sfence", []) => return Ok(()),
            ("mfence", []) => {
                self.fence(None);
                return Ok(());
            }
            // The direction flag is clear already, since no instruction here sets it.
            ("cld", []) => return Ok(()),
            (REPEATED_STORE, []) => return self.clear_words(known(bytes)?, machine),
            // With a lock, adding 0 to the stack is a fence too.
            ("add" | "or", [Argument::Immediate(0), Argument::Indirect(_, Name::Register("rsp" | "esp"))]) => {
                if is_locked {
                    self.fence(None);
                }
                machine.is_zero = None;
                return Ok(());
            }
            ("rdtsc" | "rdtscp", []) => {
                for register in [ACCUMULATOR, DATA].into_iter().chain((mnemonic == "rdtscp").then_some(COUNTER)) {
                    machine.write(register, self.time_stamp(Rank::Int));
                }
                return Ok(());
            }
            _ => {}
        }
        let homes = arguments.iter().map(|argument| machine.home_of(argument)).collect::<Option<Vec<_>>>();
        let homes = known(homes)?;
        let mut sizes =
            homes.iter().filter_map(|home| if let Home::Register(_, bytes) = home { Some(*bytes) } else { None });
        let bytes = known(bytes.or(mnemonic.starts_with("set").then_some(1)).or(sizes.clone().next()))?;
        let is_in_memory = |home: &Home| matches!(home, Home::Memory(_));
        if sizes.any(|own| own != bytes) || (is_locked && !homes.iter().any(is_in_memory)) {
            return Err(Stop::NotModelled);
        }
        // One aligned load or store is atomic on x86, and so is `xchg` without a prefix.
        let is_atomic = is_locked || matches!(mnemonic, "xchg" | "mov");
        let homes = homes.into_iter().map(|home| self.sized(home, bytes, is_atomic)).collect::<Outcome<Vec<_>>>()?;
        let is_one_step = is_atomic && mnemonic != "mov" && homes.iter().any(is_in_memory);
        self.atomically(is_one_step, |this| Ok(this.run_instruction(mnemonic, &homes, bytes, machine)))?
    }

    /// `rep stos` of zero, which older versions of glibc have for `FD_ZERO`.
    fn clear_words(&mut self, bytes: i128, machine: &mut Machine) -> Outcome<()> {
        let [value, count, start] = [ACCUMULATOR, COUNTER, DESTINATION].map(|own| machine.registers[own].clone());
        let (value, count, start) = (known(value)?, known(count)?, known(start)?);
        let words = known(count.term.as_constant().filter(|words| (0..=MOST_CLEARED).contains(words)))?;
        if !value.term.is_false() || start.ty.pointee().is_none() {
            return Err(Stop::NotModelled);
        }
        let word = self.integer_of_size(bytes as u8, false);
        for index in 0..words {
            self.store(&Place::memory(&word, start.term + index * bytes), Operand::new(&word, 0))?;
        }
        machine.write(COUNTER, Operand::new(&count.ty, 0));
        machine.write(DESTINATION, Operand::new(&start.ty, start.term + words * bytes));
        Ok(())
    }

    /// Memory as the instruction sees it, which keeps its own type if that fits.
    fn sized(&self, home: Home, bytes: i128, is_atomic: bool) -> Outcome<Home> {
        let Home::Memory(Place { ty, at }) = home else { return Ok(home) };
        let is_number = ty.pointee().is_some() || (ty.is_integer() && self.range_of(&ty).high > 1);
        let ty = match at {
            At::Memory(_) | At::Register(_) if is_number && self.model.fixed_size(&ty) == Some(bytes) => ty,
            At::Memory(_) => self.integer_of_size(bytes as u8, false),
            _ => return Err(Stop::NotModelled),
        };
        Ok(Home::Memory(Place { ty: Type { is_atomic, ..ty }, at }))
    }

    fn run_instruction(&mut self, mnemonic: &str, homes: &[Home], bytes: i128, machine: &mut Machine) -> Outcome<()> {
        let operator = match mnemonic {
            "add" | "inc" | "xadd" => Some(BinaryOperator::Plus),
            "sub" | "dec" => Some(BinaryOperator::Minus),
            "and" => Some(BinaryOperator::BitwiseAnd),
            "or" => Some(BinaryOperator::BitwiseOr),
            "xor" => Some(BinaryOperator::BitwiseXor),
            _ => None,
        };
        let one = Home::Immediate(1);
        let (source, target) = match (mnemonic, homes) {
            ("sete" | "setz" | "setne" | "setnz", [target]) => {
                let is_zero = known(machine.is_zero)?.equals(i128::from(!mnemonic.contains('n')));
                return self.put(target, Operand::new(&Type::integer(Rank::Char, false), is_zero), machine);
            }
            ("inc" | "dec", [target]) => (&one, target),
            (_, [source, target]) => (source, target),
            _ => return Err(Stop::NotModelled),
        };
        let given = self.fetch(source, bytes, machine)?;
        if mnemonic == "mov" {
            return self.put(target, given, machine);
        }
        let old = self.fetch(target, bytes, machine)?;
        match (mnemonic, operator) {
            ("xchg", _) => self.put(source, old, machine).and_then(|()| self.put(target, given, machine)),
            ("cmpxchg", _) => {
                let expected = self.fetch(&Home::Register(ACCUMULATOR, bytes), bytes, machine)?;
                let is_equal = self.convert(expected, &old.ty)?.term.equals(old.term);
                let is_equal = self.snapshot(is_equal);
                let Home::Memory(place) = target else { return Err(Stop::NotModelled) };
                self.when(is_equal.nonzero(), |this| this.store(place, given).map(drop))?;
                (machine.is_zero, machine.registers[ACCUMULATOR]) = (Some(is_equal), Some(old));
                Ok(())
            }
            (_, Some(operator)) => {
                let ty = if old.ty.is_integer() { old.ty.clone() } else { self.integer_of_size(bytes as u8, false) };
                let [a, b] = [self.convert(old.clone(), &ty)?.term, self.convert(given, &ty)?.term];
                let new = exact(&operator, a, b).expect("each of the operators is exact").wrap(self.range_of(&ty));
                let new = self.snapshot(new);
                machine.is_zero = Some(new.equals(0));
                if mnemonic == "xadd" {
                    self.put(source, old, machine)?;
                }
                self.put(target, Operand::new(&ty, new), machine)
            }
            _ => Err(Stop::NotModelled),
        }
    }

    fn fetch(&mut self, home: &Home, bytes: i128, machine: &Machine) -> Outcome<Operand> {
        let unsigned = self.integer_of_size(bytes as u8, false);
        match home {
            Home::Immediate(value) => Ok(Operand::new(&unsigned, self.range_of(&unsigned).wrap(*value))),
            Home::Memory(place) => {
                let value = self.load(place);
                Ok(Operand::new(&value.ty, self.snapshot(value.term)))
            }
            Home::Register(register, _) => {
                let value = known(machine.registers[*register].clone())?;
                let is_bool = matches!(value.ty.kind, Kind::Integer { rank: Rank::Bool, .. });
                match known(self.model.fixed_size(&value.ty))? {
                    own if own == bytes && !is_bool => Ok(value),
                    // An instruction that writes 32 bits clears the upper half.
                    own if own >= bytes || (own == 4 && machine.was_written(*register)) => {
                        let low = self.convert(value, &self.integer_of_size(own as u8, false))?;
                        Ok(self.convert(low, &unsigned)?)
                    }
                    _ => Err(Stop::NotModelled),
                }
            }
            Home::Flag(_) | Home::Elsewhere => Err(Stop::NotModelled),
        }
    }

    fn put(&mut self, home: &Home, value: Operand, machine: &mut Machine) -> Outcome<()> {
        match home {
            Home::Memory(place) => drop(self.store(place, value)?),
            Home::Register(register, _) => machine.write(*register, value),
            Home::Immediate(_) | Home::Flag(_) | Home::Elsewhere => return Err(Stop::NotModelled),
        }
        Ok(())
    }
}

impl Machine {
    fn write(&mut self, register: usize, value: Operand) {
        self.registers[register] = Some(value);
        self.written.push(register);
    }

    fn was_written(&self, register: usize) -> bool {
        self.written.contains(&register)
    }

    /// By its number or its name.
    fn operand(&self, key: &str) -> Option<Home> {
        let named = || self.operands.iter().find(|operand| operand.0 == Some(key));
        key.parse().ok().map_or_else(named, |index: usize| self.operands.get(index)).map(|operand| operand.1.clone())
    }

    fn home_of(&self, argument: &Argument) -> Option<Home> {
        let home = |name: &Name| match *name {
            Name::Operand(key, size) => Some(match self.operand(key)? {
                Home::Register(register, bytes) => Home::Register(register, size.unwrap_or(bytes)),
                other => other,
            }),
            Name::Register(name) => NAMED_REGISTERS.iter().enumerate().find_map(|(register, (_, names))| {
                Some(Home::Register(register, 1 << names.iter().position(|own| *own == name)?))
            }),
        };
        match argument {
            Argument::Immediate(value) => Some(Home::Immediate(*value)),
            Argument::Direct(name) => home(name),
            Argument::Indirect(offset, name) => {
                let Home::Register(register, _) = home(name)? else { return None };
                let pointer = self.registers[register].as_ref()?;
                Some(Home::Memory(Place::memory(pointer.ty.pointee()?, pointer.term + *offset)))
            }
        }
    }
}

//! Runs the [commands](crate::program::code) of one call. Each does just what `execute.rs` would, or else nothing.

use super::memory::Memory;
use super::shortcuts::{Allowance, Gate, OpenGate};
use super::{Footprint, ThreadId};
use crate::program::code::{Address, Command, ELSEWHERE, Number, Reference, Slot, Test, decode, encode};
use crate::scalar::Scalar;
use crate::term::Operator;

/// The words of a call. Unless `IS_CHECKED`, none that is read is [`ELSEWHERE`].
pub struct Words<'a, const IS_CHECKED: bool>(pub &'a mut [i64]);

/// Numbers of 64 bits take a fraction of the time.
#[inline]
fn apply(operator: Operator, a: i128, b: i128) -> Option<i128> {
    match (operator, i64::try_from(a), i64::try_from(b)) {
        (Operator::Divide, Ok(a), Ok(b @ 1..)) => Some((a / b).into()),
        (Operator::Remainder, Ok(a), Ok(b @ 1..)) => Some((a % b).into()),
        (Operator::FloorDivide, Ok(a), Ok(b @ 1..)) => Some(a.div_euclid(b).into()),
        _ => operator.apply(a, b),
    }
}

impl<const IS_CHECKED: bool> Words<'_, IS_CHECKED> {
    #[inline(always)]
    fn get(&self, slot: Slot) -> Option<i64> {
        Some(self.0[slot as usize]).filter(|&word| !IS_CHECKED || word != ELSEWHERE)
    }

    #[inline(always)]
    fn set(&mut self, slot: Slot, word: i64) -> Option<()> {
        (word != ELSEWHERE).then(|| self.0[slot as usize] = word)
    }

    #[inline(always)]
    pub fn number(&self, number: Number) -> Option<i128> {
        Some(decode(self.get(number.slot)?, number.is_unsigned))
    }

    #[inline(always)]
    pub fn address(&self, address: Address) -> Option<i128> {
        Some(self.get(address.base)?.checked_add(address.offset)?.into())
    }

    #[inline(always)]
    fn holds(&self, test: &Test) -> Option<bool> {
        Some(test.holds_of(self.get(test.slot)?))
    }

    #[inline(always)]
    pub fn footprint(&self, reference: &Reference, is_write: bool, is_in_section: bool) -> Option<Footprint> {
        let is_atomic = reference.is_atomic || is_in_section;
        Some(Footprint { address: self.address(reference.address)?, scalar: reference.scalar, is_write, is_atomic })
    }

    fn owner_slot(&self, mutex: Address) -> Option<Footprint> {
        Some(Footprint { address: self.address(mutex)?, scalar: Scalar::OWNER, is_write: true, is_atomic: true })
    }
}

/// What the commands of a call work on besides its words.
pub struct Machine<'a, G> {
    pub thread: ThreadId,
    pub is_in_section: bool,
    pub memory: &'a mut Memory,
    pub left: &'a mut Allowance,
    pub gate: &'a mut G,
}

impl<G: Gate> Machine<'_, G> {
    /// Moves `next` on to the first command that it does not run. With [`Gate::TAKES_ONE_STEP`] that comes right after
    /// a step, which may also be about a mutex.
    #[inline(always)]
    pub fn run<const IS_CHECKED: bool>(
        &mut self,
        commands: &[Command],
        next: &mut usize,
        mut words: Words<IS_CHECKED>,
    ) -> Option<()> {
        loop {
            match commands[*next] {
                Command::Offset { to, from, constant, wrap } => {
                    words.set(to, wrap.of(words.get(from)?.wrapping_add(constant)))?
                }
                Command::Sum { to, parts, factors, constant, wrap, is_exact } => {
                    let a = words.get(parts[0])?.overflowing_mul(factors[0]);
                    let b = words.get(parts[1])?.overflowing_mul(factors[1]);
                    let both = a.0.overflowing_add(b.0);
                    let sum = both.0.overflowing_add(constant);
                    if is_exact && (a.1 | b.1 | both.1 | sum.1) {
                        return None;
                    }
                    words.set(to, wrap.of(sum.0))?
                }
                Command::Product { to, parts, is_exact } => {
                    let (product, overflows) = words.get(parts[0])?.overflowing_mul(words.get(parts[1])?);
                    words.set(to, Some(product).filter(|_| !(is_exact && overflows))?)?
                }
                Command::And { to, parts } => words.set(to, words.get(parts[0])? & words.get(parts[1])?)?,
                Command::ShiftRight { to, from, bits } => {
                    let word = words.get(from.slot)?;
                    words.set(to, if from.is_unsigned { (word as u64 >> bits) as i64 } else { word >> bits })?
                }
                Command::Modulo { to, from, divisor } => {
                    let word = words.get(from.slot)?;
                    words.set(
                        to,
                        if from.is_unsigned { (word as u64 % divisor as u64) as i64 } else { word.rem_euclid(divisor) },
                    )?
                }
                Command::Apply { to, operator, parts } => {
                    let value = apply(operator, words.number(parts[0])?, words.number(parts[1])?)?;
                    words.set(to.slot, encode(value, to.is_unsigned)?)?
                }
                Command::Test { to, ref test } => words.set(to, words.holds(test)?.into())?,
                Command::Select { to, condition, parts } => {
                    words.set(to, words.get(parts[usize::from(words.get(condition)? == 0)])?)?
                }
                Command::Require(ref test) => words.holds(test)?.then_some(())?,
                Command::JumpIf { ref test, .. } if !words.holds(test)? => {}
                Command::Jump { to, goes_back } | Command::JumpIf { to, goes_back, .. } => {
                    *next = to;
                    self.left.rounds = self.left.rounds.wrapping_sub(goes_back.into());
                    if self.left.rounds == 0 {
                        return None;
                    }
                    continue;
                }
                ref step => {
                    self.take_step(step, &mut words)?;
                    if G::TAKES_ONE_STEP {
                        *next += 1;
                        return None;
                    }
                }
            }
            *next = next.wrapping_add(1);
        }
    }

    #[inline(always)]
    fn take_step<const IS_CHECKED: bool>(&mut self, command: &Command, words: &mut Words<IS_CHECKED>) -> Option<()> {
        let steps_left = self.left.steps.checked_sub(1)?;
        match *command {
            Command::Load(ref target, ref reference) => {
                let value =
                    self.memory.load_known(words.footprint(reference, false, self.is_in_section)?, self.gate)?;
                words.set(target.slot, target.word(value)?)?
            }
            Command::Store(ref reference, value) => {
                let access = words.footprint(reference, true, self.is_in_section)?;
                self.memory.store_known(access, words.number(value)?, self.gate)?
            }
            Command::Pass(ref test) => words.holds(test)?.then_some(())?,
            // A single step gets its value from the oracle.
            Command::Declare(slot) if !G::TAKES_ONE_STEP => words.set(slot, 0)?,
            Command::Lock(mutex) if G::TAKES_ONE_STEP => {
                let owner = words.owner_slot(mutex)?;
                self.memory.load_known(owner, &mut OpenGate).filter(|&holder| holder == 0)?;
                self.memory.store_known(owner, self.thread as i128, &mut OpenGate)?
            }
            Command::Unlock(mutex) if G::TAKES_ONE_STEP => {
                self.memory.store_known(words.owner_slot(mutex)?, 0, &mut OpenGate)?
            }
            _ => return None,
        }
        self.left.steps = steps_left;
        Some(())
    }
}

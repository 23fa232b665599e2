//! Writes the addresses in a formula as C does: `&queue.head`, in place of the number that stands for it.

use propter_model::scalar::{LARGEST_OBJECT, address_of, split_address};
use propter_model::shape::Part;
use propter_model::system::System;

/// A number further from an object than this is not taken for a pointer into it.
const FARTHEST: i128 = 1 << 32;

/// The blocks of one place lie as far apart as objects do, from the number that stands for them all.
const MOST_BLOCKS: usize = 1 << 48;

fn name_of(address: i128, system: &System) -> Option<String> {
    let (number, offset) = split_address(address);
    let (&first, shape) = system.objects.range(..=number).next_back()?;
    let block = Some(number - first).filter(|&block| block == 0 || (first > MOST_BLOCKS && block <= MOST_BLOCKS))?;
    (address > LARGEST_OBJECT && offset.abs() < FARTHEST).then_some(())?;
    let part = shape.part_name(offset.max(0), Part::Outermost);
    let pointer =
        part.strip_prefix('*').map_or_else(|| format!("&{part}"), |pointer| format!("(the address in {pointer})"));
    let pointer = if block == 0 { pointer } else { format!("({pointer}, {block} blocks later)") };
    Some(if offset < 0 { format!("({pointer} - {})", address_of(number) - address) } else { pointer })
}

/// `text` shows a term of this system.
pub fn named(text: &str, system: &System) -> String {
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let word = |piece: &str| {
        let digits = piece.trim_end_matches(|letter| !is_word(letter));
        let name =
            digits.parse().ok().filter(|number| *number < i128::MAX / 2).and_then(|number| name_of(number, system));
        name.map_or_else(|| piece.into(), |name| name + &piece[digits.len()..])
    };
    text.split_inclusive(|letter| !is_word(letter)).map(word).collect()
}

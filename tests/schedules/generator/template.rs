//! Fills in the templates that statements are written as.
//!
//! | in a template | stands for |
//! |---|---|
//! | `` `a@b@c` `` | one of the alternatives |
//! | `PLACE`, `TARGET` | an `int` to read or write, and the address of one |
//! | `SMALL`, `TEST` | 0, 1 or 2, and a comparison of a place with that |
//! | `MUTEX` | a mutex, which is the same throughout the template |
//! | `BLOCK` | one or two statements |

use fastrand::Rng;

const WORDS: [(&str, &str); 4] = [
    ("TEST", "PLACE `==@==@!=@>` SMALL"),
    ("PLACE", "`x@x@x@y@y@a[0]@a[v & 1]@*p@v`"),
    ("TARGET", "`&x@&y@&a[1]@p`"),
    ("SMALL", "`0@1@2`"),
];
const MUTEXES: [&str; 5] = ["&m[0]", "&m[0]", "&m[0]", "&m[1]", "&m[v & 1]"];

pub fn one_of<'a, T>(rng: &mut Rng, items: &'a [T]) -> &'a T {
    &items[rng.usize(..items.len())]
}

fn choose_alternatives(template: &str, rng: &mut Rng) -> String {
    let piece = |(index, piece): (usize, &str)| match index % 2 {
        0 => piece.to_string(),
        _ => one_of(rng, &piece.split('@').collect::<Vec<_>>()).to_string(),
    };
    template.split('`').enumerate().map(piece).collect()
}

/// Fills in all but the blocks.
pub fn fill(template: &str, rng: &mut Rng) -> String {
    let mut text = choose_alternatives(template, rng).replace("MUTEX", one_of::<&str>(rng, &MUTEXES));
    for (word, meaning) in WORDS {
        text = choose_alternatives(&text.replace(word, meaning), rng);
    }
    text
}

//! Random sequential programs over integer types, casts, layout and pointers: propter must compute what gcc does.
//!
//! Each program first runs natively and prints its values. propter must then prove that it has just those, and refute
//! that it has not, which runs the interpreter. `PROPTER_PROGRAMS` sets how many programs to try.

mod common;

use std::process::Command;

use fastrand::Rng;

const TYPES: [&str; 12] = [
    "_Bool",
    "char",
    "signed char",
    "unsigned char",
    "short",
    "unsigned short",
    "int",
    "unsigned",
    "long",
    "unsigned long",
    "long long",
    "unsigned long long",
];
const PLACES: [&str; 14] = [
    "a",
    "b",
    "c",
    "s.m0",
    "s.m1",
    "s.m2",
    "s.f0",
    "s.f1",
    "t.m1",
    "t.f1",
    "u.whole",
    "u.parts[1]",
    "*p",
    "list[a & 3]",
];

fn number(rng: &mut Rng) -> String {
    let value = [rng.u64(..4), rng.u64(..300), (1 << rng.u32(..64)) - rng.u64(..2), rng.u64(..)][rng.usize(..4)];
    format!("{}0x{value:x}{}", ["", "", "-"][rng.usize(..3)], ["", "", "u", "l", "ull"][rng.usize(..5)])
}

/// Has no undefined behaviour: what could overflow is computed on narrow or unsigned operands.
fn expression(rng: &mut Rng, depth: u32) -> String {
    if depth == 0 {
        return if rng.u32(..4) == 0 {
            format!("({})", number(rng))
        } else {
            format!("({})", PLACES[rng.usize(..PLACES.len())])
        };
    }
    let (a, b) = (expression(rng, depth - 1), expression(rng, depth - 1));
    let (arithmetic, division) = (["+", "-", "*"][rng.usize(..3)], ["/", "%"][rng.usize(..2)]);
    match rng.u32(..11) {
        0 | 1 => format!("(({}){a})", TYPES[rng.usize(..TYPES.len())]),
        2 => format!("((short){a} {arithmetic} (signed char){b})"),
        3 => format!(
            "(({}){a} {arithmetic} (int){b})",
            ["unsigned", "unsigned long", "unsigned long long"][rng.usize(..3)]
        ),
        4 => format!("({a} {division} ((({b}) & 62) - 33))"),
        5 => format!("({a} {} {b})", ["&", "|", "^"][rng.usize(..3)]),
        6 => format!("({a} {} {b})", ["<", "<=", "==", "!=", ">", "&&", "||"][rng.usize(..7)]),
        7 => format!("({a} >> ({b} & 31))"),
        8 => format!("((unsigned){a} << ({b} & 31))"),
        9 => format!("({} ? {a} : {b})", expression(rng, 0)),
        _ => format!("({}{a})", ["~", "!", "(int)sizeof +"][rng.usize(..3)]),
    }
}

fn program(rng: &mut Rng) -> String {
    let types: Vec<_> = (0..9).map(|_| TYPES[rng.usize(..TYPES.len())]).collect();
    let mut members: Vec<_> = (0..3).map(|index| format!("{} m{index};", types[index])).collect();
    members
        .extend((0..2).map(|index| format!("{} f{index} : {};", ["int", "unsigned"][rng.usize(..2)], rng.u32(1..=32))));
    rng.shuffle(&mut members);
    let mut text = format!(
        "struct {} record {{ {} }} s = {{{}, .f1 = {}}}, t;\nunion {{ unsigned long long whole; unsigned short parts[4]; }} u = {{{}}};\n\
         {} list[4] = {{[1] = {}, {}}}, *p = list + 2;\n{} a = {};\nint main(void) {{\n{} b = {}; {} c = {};\n",
        ["", "", "__attribute__((packed))"][rng.usize(..3)],
        members.concat(),
        number(rng),
        number(rng),
        number(rng),
        types[3],
        number(rng),
        number(rng),
        types[4],
        number(rng),
        types[5],
        number(rng),
        types[6],
        number(rng),
    );
    text += "SEE(sizeof s); SEE(_Alignof(struct record)); SEE((char *)&s.m2 - (char *)&s);\n";
    for _ in 0..12 {
        let (place, value) = (PLACES[rng.usize(..PLACES.len())], expression(rng, 3));
        text += &match rng.u32(..8) {
            0 => "t = s;\n".into(),
            1 => format!("p = &list[{value} & 3];\n"),
            2 => format!("{place} {} {value}; SEE({place});\n", ["^=", "|=", "&="][rng.usize(..3)]),
            3 => format!("SEE({place} += 0ull + {value});\n").replace("list[a & 3] +=", "*p +="),
            _ => format!("{place} = {value}; SEE({place}); SEE({});\n", expression(rng, 2)),
        };
    }
    text + "END;\n}\n"
}

fn compare(seed: u64) {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: String| std::fs::write(folder.path().join(name), text).unwrap();
    let source = program(&mut Rng::with_seed(seed));
    let (model, flag) = [("LP64", "-m64"), ("ILP32", "-m32")][seed as usize % 2];

    let see = "#define SEE(x) printf(\"%lluull,\", (unsigned long long)(x))";
    write("native.c", format!("int printf(const char *, ...);\n{see}\n#define END\n{source}"));
    let flags = [flag, "-w", "-Wno-packed-bitfield-compat", "native.c", "-o", "native"];
    assert!(Command::new("cc").current_dir(&folder).args(flags).status().unwrap().success());
    let values = String::from_utf8(Command::new(folder.path().join("native")).output().unwrap().stdout).unwrap();

    let see = "#define SEE(x) if ((unsigned long long)(x) != *expected++) __VERIFIER_error()";
    let values = format!("unsigned long long values[] = {{{values}}}, *expected = values;");
    write("checked.c", format!("void reach_error(void), __VERIFIER_error(void); {values}\n{see}\n{source}"));
    for (end, property, verdict) in [("END=", "assert", "holds"), ("END=reach_error()", "unreach-call", "violated")] {
        let result = common::result(folder.path(), &["checked.c", "-D", end, "-p", property, "--data-model", model]);
        let (locations, reason) = (&result["locations"], &result["reason"]);
        assert_eq!(result["verdict"], verdict, "seed {seed}, {model}: {locations} {reason}\n{source}");
    }
}

#[test]
fn values_are_those_of_gcc() {
    let programs: u64 = std::env::var("PROPTER_PROGRAMS").map_or(30, |count| count.parse().unwrap());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        for first in 0..cores as u64 {
            scope.spawn(move || (first..programs).step_by(cores).for_each(compare));
        }
    });
}

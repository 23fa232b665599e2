//! Programs of two files, whose verdict depends on which symbol a name stands for and which definition counts.

mod common;
#[path = "common/files.rs"]
mod files;
mod libraries;

use std::process::Command;

/// Checks that `value` in `main` is `expected`, natively and for propter, with the files in either order.
fn check(first: &str, second: &str, value: &str, expected: i32) {
    let folder = tempfile::tempdir().unwrap();
    let main = format!("void reach_error(void);\nint main(void) {{ if (({value}) != EXPECTED) reach_error(); }}\n");
    let failure = "void reach_error(void) { __builtin_trap(); }";
    std::fs::write(folder.path().join("a.c"), format!("{first}\n{main}")).unwrap();
    std::fs::write(folder.path().join("b.c"), format!("{second}\n{failure}\n")).unwrap();
    let [right, wrong] = [expected, expected + 1].map(|number| format!("-DEXPECTED={number}"));
    let built = Command::new("cc").current_dir(&folder).args(["-w", "a.c", "b.c", &right]).status().unwrap();
    assert!(built.success() && Command::new(folder.path().join("a.out")).status().unwrap().success(), "{first}");
    for (files, definition, verdict) in [(["a.c", "b.c"], right, "holds"), (["b.c", "a.c"], wrong, "violated")] {
        let arguments = [files[0], files[1], &definition, "-p", "assert", "--engine=explore"];
        let result = common::result(folder.path(), &arguments);
        assert_eq!(result["verdict"], verdict, "{first}: {result}");
    }
}

#[test]
fn a_weak_definition_gives_way() {
    check("int f(void) __attribute__((weak)); int f(void) { return 1; }", "int f(void) { return 2; }", "f()", 2);
    check("int f(void) { return 1; }\n#pragma weak f", "int f(void) { return 2; }", "f()", 2);
    check("int limit __attribute__((weak)) = 5;", "int limit;", "limit", 0);
    let fallback = "int none(void) { return 1; } int f(void) __attribute__((weak, alias(\"none\")));";
    check(fallback, "int f(void) { return 2; }", "10 * none() + f()", 12);
}

#[test]
fn a_weak_reference_finds_a_definition() {
    check("extern int f(void) __attribute__((weak));", "int f(void) { return 2; }", "f ? f() : 0", 2);
}

#[test]
fn an_inline_definition_gives_way() {
    check("inline int f(void) { return 1; }", "extern inline int f(void) { return 2; }", "f()", 2);
    let shortcut = "extern inline __attribute__((gnu_inline)) int f(void) { return 1; }";
    check(shortcut, "inline __attribute__((gnu_inline)) int f(void) { return 2; }", "f()", 2);
}

#[test]
fn an_assembler_name_holds_in_its_own_file() {
    let both = "int get(void) { return 1; } int get64(void) { return 2; } int old(void) { return get(); }";
    check("int get(void) __asm__(\"get64\"); int old(void);", both, "10 * old() + get()", 12);
}

#[test]
fn a_constructor_needs_the_attribute_beside_its_definition() {
    check(
        "int count; void f(void) __attribute__((constructor));",
        "extern int count; void f(void) { count++; }",
        "count",
        0,
    );
}

#[test]
fn a_variadic_function_needs_no_prototype() {
    let last = "#include <stdarg.h>\nint last(int count, ...) { va_list list; va_start(list, count); int found; \
                while (count--) found = va_arg(list, int); return found; }";
    check("int last();", last, "last(2, 5, 6)", 6);
}
